# Debian lacks some of the Python dependencies, and its Python refuses pip. So pip puts what is
# missing in a scratch environment, and that is installed inside the nfba package.

option(NFBA_FETCH_PACKAGES "Download the Python packages that the system lacks" ON)
if(NOT NFBA_FETCH_PACKAGES)
    return()
endif()

set(scratch ${PROJECT_BINARY_DIR}/fetched)
if(NOT EXISTS ${scratch}/complete)
    message(STATUS "Fetching the Python packages that the system lacks")
    file(READ ${PROJECT_SOURCE_DIR}/pyproject.toml project)
    string(REGEX MATCH "\ndependencies = \\[([^]]*)\\]" _ "${project}")
    string(REGEX MATCHALL "[a-z][^\", \n]*" wanted "${CMAKE_MATCH_1}")
    execute_process(COMMAND ${Python_EXECUTABLE} -c "import numpy; print(numpy.__version__, end='')"
        OUTPUT_VARIABLE numpy_version)
    execute_process(COMMAND ${Python_EXECUTABLE} -m venv --system-site-packages ${scratch}/pip)
    execute_process(
        COMMAND ${scratch}/pip/bin/pip install --quiet --no-compile --no-warn-script-location
            --prefix ${scratch}/packages ${wanted} numpy==${numpy_version}
        RESULT_VARIABLE failed)
    if(failed)
        message(WARNING "Could not fetch Python packages. `nfba doctor` will list what is missing.")
        return()
    endif()
    file(TOUCH ${scratch}/complete)
endif()
file(GLOB folders ${scratch}/packages/lib*/python*/site-packages)
foreach(folder ${folders})
    install(DIRECTORY ${folder}/ DESTINATION ${NFBA_PYTHON_DIR}/nfba/_fetched)
endforeach()
