# What a wheel holds beside the Python sources.
set_target_properties(gnmpc_python PROPERTIES INSTALL_RPATH $ORIGIN/lib)
set_target_properties(gnmpc_cli PROPERTIES INSTALL_RPATH $ORIGIN/../lib)
install(TARGETS gnmpc_python DESTINATION gnmpc COMPONENT python)
install(TARGETS gnmpc_cli DESTINATION gnmpc/bin COMPONENT python)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/examples DESTINATION gnmpc COMPONENT python
        FILES_MATCHING PATTERN *.toml PATTERN *.csv)

# The shared libraries, save those that come with any C++ compiler. A wheel cannot hold links, so each is copied
# once, under the name that the loader asks for.
install(CODE [[
  file(GET_RUNTIME_DEPENDENCIES MODULES "$<TARGET_FILE:gnmpc_python>" EXECUTABLES "$<TARGET_FILE:gnmpc_cli>"
       RESOLVED_DEPENDENCIES_VAR libraries
       PRE_EXCLUDE_REGEXES "^ld-linux" "^lib(c|m|mvec|dl|rt|pthread|gcc_s|stdc[+][+])[.]so")
  set(folder "$ENV{DESTDIR}${CMAKE_INSTALL_PREFIX}/gnmpc/lib")
  file(MAKE_DIRECTORY "${folder}")
  foreach(library IN LISTS libraries)
    cmake_path(GET library FILENAME name)
    file(COPY_FILE "${library}" "${folder}/${name}")
  endforeach()
]] COMPONENT python)

# The libraries' licences, from the fetched sources or where Debian and Fedora keep them.
foreach(package IN LISTS shipped_packages)
  set(fetched ${PROJECT_BINARY_DIR}/fetched/${package})
  string(TOLOWER ${package} lower)
  file(GLOB texts ${fetched}/LICENSE* ${fetched}/COPYING*)
  if(NOT texts)
    file(GLOB texts /usr/share/doc/${debian_name_${package}}/copyright /usr/share/licenses/${lower}/*)
  endif()
  if(NOT texts)
    message(WARNING "The licence of ${package} was not found. Add it before you pass this wheel on.")
  endif()
  install(FILES ${texts} DESTINATION gnmpc/licences/${package} COMPONENT python)
endforeach()
# Debian's notices refer to these.
file(GLOB texts /usr/share/common-licenses/Apache-2.0 /usr/share/common-licenses/MPL-2.0)
install(FILES ${texts} DESTINATION gnmpc/licences COMPONENT python)
