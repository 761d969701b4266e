# GNU Radio's own search would pick a Python of its choosing.
set(ENABLE_PYTHON OFF CACHE BOOL "" FORCE)
find_package(Gnuradio 3.10 REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(nfba_blocks STATIC ${sources})
target_link_libraries(nfba_blocks PUBLIC nfba_core gnuradio::gnuradio-runtime)
# GNU Radio's headers take longer to compile than all the blocks together.
set_target_properties(nfba_blocks PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

add_executable(delay EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/benchmarks/delay.cc)
target_link_libraries(delay PRIVATE nfba_blocks)
