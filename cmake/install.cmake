# The program, the library and its headers, and what find_package(gnmpc) reads.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/gnmpc)
install(TARGETS gnmpc_cli)
install(TARGETS gnmpc EXPORT gnmpc INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/gnmpc TYPE INCLUDE)
install(DIRECTORY examples DESTINATION ${CMAKE_INSTALL_DATADIR}/gnmpc)
install(FILES LICENSE TYPE DOC)

install(EXPORT gnmpc NAMESPACE gnmpc:: FILE gnmpcConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(gnmpcConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(FILES ${PROJECT_BINARY_DIR}/gnmpcConfigVersion.cmake DESTINATION ${package_folder})
