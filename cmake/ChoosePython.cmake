# Finds the Python that has GNU Radio, and the folder under the prefix for its packages.

if(NOT Python_EXECUTABLE)
    # The first python3 on PATH is often another one, from pyenv or conda.
    find_program(NFBA_PATH_PYTHON python3)
    foreach(candidate ${NFBA_PATH_PYTHON} /usr/bin/python3)
        execute_process(COMMAND ${candidate} -c "import gnuradio.gr"
            RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            set(Python_EXECUTABLE ${candidate} CACHE FILEPATH "The Python that has GNU Radio")
            break()
        endif()
    endforeach()
    if(NOT Python_EXECUTABLE)
        message(FATAL_ERROR "No python3 can import GNU Radio. Install it, or set Python_EXECUTABLE.")
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

# A conda environment's libraries go with its GNU Radio, and the system's do not.
execute_process(COMMAND ${Python_EXECUTABLE} -c "import sys; print(sys.base_prefix, end='')"
    OUTPUT_VARIABLE python_prefix)
if(EXISTS ${python_prefix}/conda-meta)
    list(PREPEND CMAKE_PREFIX_PATH ${python_prefix})
endif()

if(SKBUILD)
    set(NFBA_PYTHON_DIR .)
elseif(NOT NFBA_PYTHON_DIR)
    execute_process(
        COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/site_folder.py ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE NFBA_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
