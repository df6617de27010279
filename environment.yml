# conda env create -f environment.yml
# Conda supplies Python; the packages are those of pyproject.toml, at the versions of constraints.txt.
name: riskkit
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -c constraints.txt
      - -e .[dask,test]
