# What a wheel holds beside the Python sources.
set_target_properties(gnmpc_python PROPERTIES INSTALL_RPATH $ORIGIN/lib)
set_target_properties(gnmpc_cli PROPERTIES INSTALL_RPATH $ORIGIN/../lib)
set_target_properties(gnmpc_python gnmpc_cli PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS gnmpc_python DESTINATION gnmpc COMPONENT python)
install(TARGETS gnmpc_cli DESTINATION gnmpc/bin COMPONENT python)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/examples DESTINATION gnmpc COMPONENT python
        FILES_MATCHING PATTERN *.toml PATTERN *.csv)

# The system's libraries stay where they are, until auditwheel copies them in under names of their own. A fetched
# oneTBB is nowhere else, so it is installed here. It too is renamed, since a process loads one library of each name.
if(TARGET tbb)
  set_target_properties(tbb PROPERTIES OUTPUT_NAME gnmpc_tbb)
  set_property(TARGET tbb PROPERTY VERSION)  # a wheel cannot hold the links that versions bring
  set_property(TARGET tbb PROPERTY SOVERSION)
  install(TARGETS tbb LIBRARY DESTINATION gnmpc/lib COMPONENT python)
endif()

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
file(GLOB texts ${NB_DIR}/../nanobind-*.dist-info/licenses/LICENSE)
install(FILES ${texts} DESTINATION gnmpc/licences/nanobind COMPONENT python)
# Debian's notices refer to these.
file(GLOB texts /usr/share/common-licenses/Apache-2.0 /usr/share/common-licenses/MPL-2.0)
install(FILES ${texts} DESTINATION gnmpc/licences COMPONENT python)
