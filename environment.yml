# For HOOMD users. From a clone: conda env create -f environment.yml
name: hoomd-maxent
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - hoomd>=5.4
  - click>=8.2
  - defusedxml>=0.7
  - freud>=3.1
  - gsd>=5.0
  - matplotlib-base>=3.8
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - periodictable>=1.7.1
  - scipy>=1.13
  - threadpoolctl>=3.1
  - tqdm>=4.66
  - pip
  - pip:
      - .
