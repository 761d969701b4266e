find_package(pybind11 CONFIG REQUIRED)
include(${PROJECT_SOURCE_DIR}/cmake/MatchGnuradioBindings.cmake)

# Builds nfba._<name> from the sources in the folder <name>.
function(nfba_extension name)
    file(GLOB sources CONFIGURE_DEPENDS ${name}/*.cc)
    pybind11_add_module(_${name} NO_EXTRAS ${sources})
    target_link_libraries(_${name} PRIVATE ${ARGN})
    target_compile_definitions(_${name} PRIVATE ${NFBA_PYBIND11_DEFINITIONS})
    # Glue code gains nothing from -O3, and compiles in half the time without it.
    target_compile_options(_${name} PRIVATE -O1)
    set_target_properties(_${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    install(TARGETS _${name} DESTINATION ${NFBA_PYTHON_DIR}/nfba)
endfunction()

nfba_extension(core nfba_core)
target_include_directories(_core PRIVATE ${PROJECT_SOURCE_DIR}/lib/core)
nfba_extension(blocks nfba_blocks)
target_include_directories(_blocks PRIVATE ${PROJECT_SOURCE_DIR}/lib/blocks)
if(TARGET nfba_virtual_usrp)
    nfba_extension(virtual_usrp nfba_virtual_usrp)
endif()
