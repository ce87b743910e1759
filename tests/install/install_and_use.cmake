# Installs the build, moves the installation, and uses it from a project that knows only its new place.
function(run)
  execute_process(COMMAND ${ARGN} COMMAND_ERROR_IS_FATAL ANY)
endfunction()

file(REMOVE_RECURSE ${SCRATCH})
run(${CMAKE_COMMAND} --install ${BUILD} --prefix ${SCRATCH}/first)
file(RENAME ${SCRATCH}/first ${SCRATCH}/prefix)
run(${SCRATCH}/prefix/bin/gnmpc --version)

set(examples ${SCRATCH}/prefix/share/gnmpc/examples)
run(${CMAKE_COMMAND} -S ${CMAKE_CURRENT_LIST_DIR}/outside -B ${SCRATCH}/build -G ${GENERATOR}
    -DCMAKE_CXX_COMPILER=${COMPILER} -DCMAKE_CXX_FLAGS=${FLAGS} -DCMAKE_PREFIX_PATH=${SCRATCH}/prefix
    -DEXAMPLES=${examples})
run(${CMAKE_COMMAND} --build ${SCRATCH}/build)
run(${SCRATCH}/build/tune ${examples}/scalar.toml)

# The example that is built in code starts with a leak of 0.1, and must find the plant's 0.3.
execute_process(COMMAND ${SCRATCH}/build/tank OUTPUT_VARIABLE summary ECHO_OUTPUT_VARIABLE COMMAND_ERROR_IS_FATAL ANY)
if(NOT summary MATCHES "leak +0\\.1 +0\\.(28|29|30|31)")
  message(FATAL_ERROR "tank did not learn the leak")
endif()
