# The Python package: the extension, the program and the examples beside the sources of gnmpc/.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_DIR
                OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
find_package(nanobind CONFIG REQUIRED)

# It holds the library's objects itself, as the program does. What depends on Python's version is in the package
# nanobind-backend, so this one file serves 3.10 and later.
nanobind_add_module(gnmpc_python BACKEND_MODULE nanobind_backend NB_SUPPRESS_WARNINGS
                    bindings/fields.cpp bindings/module.cpp)
target_link_libraries(gnmpc_python PRIVATE gnmpc_api)
set_target_properties(gnmpc_python PROPERTIES UNITY_BUILD OFF)  # private overloads would hide the shared ones
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_link_options(gnmpc_python PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:--version-script=${exports}>)
set_target_properties(gnmpc_python PROPERTIES LINK_DEPENDS ${exports})
set(package ${CMAKE_CURRENT_BINARY_DIR}/gnmpc)
set_target_properties(gnmpc_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})

if(SKBUILD)
  include(wheel.cmake)
  return()
endif()

# Links make the build folder hold the same package as a wheel, and let edits take effect at once.
file(MAKE_DIRECTORY ${package}/bin)
file(GLOB sources CONFIGURE_DEPENDS gnmpc/*)
list(FILTER sources EXCLUDE REGEX "/__pycache__$")
foreach(source IN LISTS sources ITEMS ${PROJECT_SOURCE_DIR}/examples)
  cmake_path(GET source FILENAME name)
  file(CREATE_LINK ${source} ${package}/${name} SYMBOLIC)
endforeach()
file(CREATE_LINK ${PROJECT_BINARY_DIR}/gnmpc ${package}/bin/gnmpc SYMBOLIC)
