# Objects, not an archive: the shared library must hold them all, though nothing in it calls them.
# The folders that work on the public class Problem are compiled with it.
file(GLOB sources CONFIGURE_DEPENDS *.cpp ../builder/*.cpp ../simulation/*.cpp ../analysis/*.cpp ../runs/*.cpp)
add_library(gnmpc_api OBJECT ${sources})
target_include_directories(gnmpc_api PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(gnmpc_api PRIVATE GNMPC_VERSION="${PROJECT_VERSION}")
target_link_libraries(gnmpc_api PRIVATE gnmpc_problem gnmpc_runtime gnmpc_rollout gnmpc_training gnmpc_report
                                        gnmpc_black_box gnmpc_check gnmpc_fit gnmpc_deploy tomlplusplus::tomlplusplus)

# What other projects link. Being shared, it spares them finding any of our dependencies.
add_library(gnmpc SHARED)
add_library(gnmpc::gnmpc ALIAS gnmpc)
target_link_libraries(gnmpc PRIVATE gnmpc_api)
target_link_options(gnmpc PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:--no-undefined>)
target_compile_features(gnmpc PUBLIC cxx_std_20)
target_include_directories(gnmpc PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
set_target_properties(gnmpc PROPERTIES
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
