find_package(PkgConfig REQUIRED)
pkg_check_modules(HWY REQUIRED IMPORTED_TARGET GLOBAL libhwy>=1.0)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET GLOBAL fftw3f)
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
find_package(Boost REQUIRED)
find_package(Threads REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(nfba_core STATIC ${sources})
# These three instantiate the same Eigen templates, which is most of their compile time.
set_target_properties(nfba_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(adaptive/power/solver.cc adaptive/power/pursuit.cc
    adaptive/power/sampling.cc PROPERTIES UNITY_GROUP eigen)
target_include_directories(nfba_core
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(nfba_core PRIVATE PkgConfig::HWY ${FFTW_THREADS} PkgConfig::FFTW Boost::boost
    Eigen3::Eigen Threads::Threads)
target_compile_options(nfba_core PRIVATE -fno-math-errno -fcx-limited-range -Wno-psabi
    -fno-semantic-interposition)
# Reading these is about a third of the work on most files.
target_precompile_headers(nfba_core PRIVATE <algorithm> <array> <cmath> <complex> <functional> <map>
    <memory> <numeric> <optional> <random> <sstream> <stdexcept> <string> <vector>)

# The kernels keep arrays of vectors, which sizeless vector types forbid; ARM uses NEON.
set(left_out "HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV")
# The bits below HWY_AVX3 are its successors, which add little for floats and differ by version.
string(APPEND left_out "|(HWY_AVX3-1)")
if(NFBA_SANITIZE)
    # Three widths of vector are enough to find a bad index, and Eigen's own vectors are not ours.
    string(APPEND left_out "|HWY_SSSE3|HWY_SSE4")
    target_compile_definitions(nfba_core PRIVATE EIGEN_DONT_VECTORIZE)
endif()
target_compile_definitions(nfba_core PRIVATE "HWY_DISABLED_TARGETS=(${left_out})")
