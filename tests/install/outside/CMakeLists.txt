# A project of a user's, built against the installed library.
cmake_minimum_required(VERSION 3.21)
project(outside LANGUAGES CXX)

find_package(gnmpc 0.1 REQUIRED)
add_executable(tune tune.cpp)
target_link_libraries(tune PRIVATE gnmpc::gnmpc)

add_executable(tank ${EXAMPLES}/tank.cpp)
target_link_libraries(tank PRIVATE gnmpc::gnmpc)
