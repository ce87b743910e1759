# Holds the folders to the dependency table of docs/architecture.md, by reading their #include lines.
cmake_minimum_required(VERSION 3.21)

# What each folder of src/ may include beside itself, as regular expressions for the start of the path.
set(plain_data "gnmpc/(check_results|error|layout|plant|results|settings|training_results)\\.hpp")
set(may_use_kernel "")
set(may_use_stored ${plain_data})
set(may_use_expression ${plain_data})
set(may_use_problem expression/ ${may_use_expression})
set(may_use_runtime problem/ kernel/ ${may_use_problem})
set(may_use_rollout runtime/ ${may_use_runtime})
set(may_use_deploy runtime/ ${may_use_runtime})
set(may_use_black_box rollout/ ${may_use_rollout})
set(may_use_training stored/ rollout/ ${may_use_rollout})
set(may_use_check rollout/ ${may_use_rollout})
set(may_use_report stored/ ${plain_data})
set(may_use_api black_box/ check/ deploy/ training/ report/ gnmpc/ ${may_use_training})
set(may_use_cli gnmpc/)

file(GLOB folders RELATIVE ${ROOT}/src ${ROOT}/src/*)
list(JOIN folders "|" any_folder)

# Fails for each line that includes a file of ours that `allowed` does not match, or a header that `banned` does.
function(check_folder folder allowed banned)
  file(GLOB_RECURSE files RELATIVE ${ROOT} ${ROOT}/${folder}/*.[ch]pp)
  list(JOIN allowed "|" allowed)
  foreach(file IN LISTS files)
    file(STRINGS ${ROOT}/${file} lines REGEX "^ *# *include *[\"<]")
    list(FILTER lines EXCLUDE REGEX "[{]")  # in the text of a generated file
    foreach(line IN LISTS lines)
      if(line MATCHES "include *(\"|<(gnmpc|${any_folder})/)")
        if(NOT line MATCHES "include *[\"<](${allowed})" OR line MATCHES "\\.\\./")
          message(SEND_ERROR "${file} may not have ${line}")
        endif()
      elseif(banned AND line MATCHES "<(${banned})>")
        message(SEND_ERROR "${file} may not have ${line}")
      endif()
    endforeach()
  endforeach()
endfunction()

# The kernel has no heap, I/O or exceptions, and the public headers need only the standard library.
set(banned_in_kernel "vector|string|map|unordered_map|functional|.*stream|cstdio|stdexcept|exception|fmt/.*|Eigen/.*")
check_folder(include/gnmpc gnmpc/ ".*[./].*")

foreach(folder IN LISTS folders)
  if(NOT DEFINED may_use_${folder})
    message(SEND_ERROR "src/${folder} is not in the table of ${CMAKE_CURRENT_LIST_FILE}")
  endif()
  set(allowed ${folder}/ ${may_use_${folder}})
  check_folder(src/${folder} "${allowed}" "${banned_in_${folder}}")
endforeach()
