# conda env create -f environment.yml
# Conda supplies Python; the packages are those of pyproject.toml, at the versions of constraints.txt.
name: riskkit
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15  # the pinned packages have wheels for these
  - pip
  - pip:
      - -c constraints.txt
      - -e .[dask,test]
