# What a wheel holds beside the Python package, and what `make install` adds to that.

if(SKBUILD_STATE STREQUAL "editable")
    return()
endif()

include(GNUInstallDirs)
set(share share/gnuradio)
if(SKBUILD)
    set(share ${SKBUILD_DATA_DIR}/${share})
endif()
install(DIRECTORY grc/ DESTINATION ${share}/grc/blocks FILES_MATCHING PATTERN *.yml)
install(DIRECTORY examples/ DESTINATION ${share}/examples/nfba
    REGEX "/examples/([^/]*\\.py|my_run\\..*)$|__pycache__" EXCLUDE)
install(FILES cmake/files/nfba.py DESTINATION ${NFBA_PYTHON_DIR}/gnuradio)
if(SKBUILD)
    return()
endif()

install(DIRECTORY python/nfba DESTINATION ${NFBA_PYTHON_DIR}
    PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
configure_file(cmake/files/launcher.in launcher/nfba @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/launcher/nfba DESTINATION bin)
include(cmake/FetchPackages.cmake)

# The Python extensions link these objects statically, so only C++ users load this library.
find_package(Gnuradio 3.10 REQUIRED)
add_library(gnuradio-nfba SHARED $<TARGET_OBJECTS:nfba_core> $<TARGET_OBJECTS:nfba_blocks>)
target_link_libraries(gnuradio-nfba PUBLIC gnuradio::gnuradio-runtime PRIVATE nfba_blocks)
target_include_directories(gnuradio-nfba INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(gnuradio-nfba PUBLIC cxx_std_17)
set_target_properties(gnuradio-nfba PROPERTIES LINKER_LANGUAGE CXX
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-nfba)
install(TARGETS gnuradio-nfba EXPORT gnuradio-nfbaTargets)
install(EXPORT gnuradio-nfbaTargets NAMESPACE gnuradio:: DESTINATION ${package_dir})
install(DIRECTORY include/ TYPE INCLUDE)
include(CMakePackageConfigHelpers)
write_basic_package_version_file(gnuradio-nfbaConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/files/gnuradio-nfbaConfig.cmake ${PROJECT_BINARY_DIR}/gnuradio-nfbaConfigVersion.cmake
    DESTINATION ${package_dir})

add_custom_target(uninstall
    COMMAND ${CMAKE_COMMAND} -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
        -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)
