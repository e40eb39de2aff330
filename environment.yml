# conda env create -f environment.yml
# It lists no package of its own: the lock file is the one source, as it is for `make`.
name: loadshaper
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15 # the lock file has no wheels for later ones
  - pip
  - pip:
      - -r requirements.lock
      - -e .
