gnmpc_part(runtime gnmpc_problem gnmpc_platform)

file(GLOB_RECURSE kernel_headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/kernel/*.hpp)
set(embedded ${CMAKE_CURRENT_BINARY_DIR}/kernel_headers.cpp)
add_custom_command(
  OUTPUT ${embedded}
  COMMAND ${CMAKE_COMMAND} -DFOLDER=${PROJECT_SOURCE_DIR}/src/kernel -DOUTPUT=${embedded}
          -P ${CMAKE_CURRENT_SOURCE_DIR}/jit/embed_headers.cmake
  DEPENDS ${kernel_headers} jit/embed_headers.cmake
  VERBATIM)
target_sources(gnmpc_runtime PRIVATE ${embedded})
