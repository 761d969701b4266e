# Two pybind11 modules share their classes only if they carry the same tag, which holds a version
# and the compiler's settings. Distributions change the latter, so read it from GNU Radio's module.
# Sets NFBA_PYBIND11_DEFINITIONS.

execute_process(
    COMMAND ${Python_EXECUTABLE} -c "import sys, gnuradio.gr as gr; print(sys.modules[gr.io_signature.__module__].__file__, end='')"
    OUTPUT_VARIABLE module RESULT_VARIABLE failed ERROR_QUIET)
set(pattern "__pybind11_internals_v([0-9]+)([A-Za-z0-9_]*)__")
if(NOT failed)
    file(STRINGS ${module} tag REGEX ${pattern} LIMIT_COUNT 1)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${module})
endif()
if(NOT tag MATCHES ${pattern})
    message(WARNING "Cannot read how the GNU Radio of ${Python_EXECUTABLE} was built: "
        "using pybind11's defaults. Run `nfba doctor` afterwards.")
    return()
endif()
set(version ${CMAKE_MATCH_1})
set(NFBA_PYBIND11_DEFINITIONS PYBIND11_INTERNALS_VERSION=${version}
    PYBIND11_COMPILER_TYPE="${CMAKE_MATCH_2}" PYBIND11_STDLIB="" PYBIND11_BUILD_ABI="")

# The version stands for a layout in memory, so headers that lack it must not be made to claim it.
file(STRINGS ${pybind11_INCLUDE_DIR}/pybind11/detail/internals.h known
    REGEX "define PYBIND11_INTERNALS_VERSION ${version}( |$)")
if(NOT known)
    message(FATAL_ERROR "GNU Radio was built for version ${version} of pybind11's internals, which "
        "pybind11 ${pybind11_VERSION} in ${pybind11_INCLUDE_DIR} does not offer. Remove that one, "
        "install the pybind11 of GNU Radio's distribution, and delete the build folder.")
endif()
