# GNU Radio and everything that gr-nfba builds and runs with. See docs/install.md.
name: gr-nfba
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.10
  - gnuradio-core 3.10.*
  - gnuradio-grc
  - gnuradio-qtgui
  - gnuradio-uhd
  # To build
  - c-compiler
  - cxx-compiler
  - ccache
  - cmake
  - eigen
  - gtest
  - libboost-devel
  - libhwy
  - ninja
  - pip
  - pkg-config
  - pybind11
  # To run. pip adds the rest of pyproject.toml's list, outside this environment.
  - h5py
  - libiio <1
  - matplotlib-base
  - pyqtgraph
  - scipy
