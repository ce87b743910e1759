# It holds the library's objects itself, so that the one file can be copied anywhere.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(gnmpc_cli ${sources})
target_include_directories(gnmpc_cli PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(gnmpc_cli PRIVATE gnmpc_api gnmpc_platform CLI11::CLI11 fmt::fmt)
set_target_properties(gnmpc_cli PROPERTIES OUTPUT_NAME gnmpc RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# CLI11 is slow to optimise and runs once.
set_source_files_properties(arguments.cpp PROPERTIES COMPILE_OPTIONS -O0)
