# conda env create -f environment.yml
# The core dependencies come from conda-forge, and the book's tools from pip.
name: waldnet
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - autograd>=1.7
  - formulaic>=1.1
  - joblib>=1.4
  - matplotlib>=3.9
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - scipy>=1.13
  - statsmodels>=0.14.4
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - -e .[book,dask,lab,dev]
