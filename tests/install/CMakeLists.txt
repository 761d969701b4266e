# A C++ user's project, built against an installed gr-nfba.
cmake_minimum_required(VERSION 3.18)
project(consumer LANGUAGES C CXX)
set(ENABLE_PYTHON OFF CACHE BOOL "")
find_package(gnuradio-nfba 0.1 REQUIRED)
add_executable(consumer consumer.cc)
target_link_libraries(consumer PRIVATE gnuradio::gnuradio-nfba)
