# conda env create -f environment.yml && conda activate mrct-rpy && pip install --no-deps .
# This is for Linux and macOS. On Windows, use environment-windows.yml.
name: mrct-rpy
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - r-base=4.4
  - r-glmnet
  - rpy2>=3.6.2,<3.6.7  # Later ones need R 4.5.
  - chardet>=5.2
  - click>=8.1
  - greenlet>=3.0
  - joblib>=1.4
  - matplotlib-base>=3.7
  - numpy>=1.24.1
  - openpyxl>=3.1
  - pandas>=2.0
  - pyreadstat>=1.2.7
  - python-calamine>=0.4
  - scipy>=1.10
  - threadpoolctl>=3.1
  - tomli-w>=1.0
  - tqdm>=4.60
  - pip
