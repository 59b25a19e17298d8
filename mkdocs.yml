site_name: dftc
theme: readthedocs
strict: true
plugins: [search, dft]
nav:
  - index.md
  - tutorial.md
  - language.md
  - blocks.md
  - gates.md
  - tables.md
  - commands.md
  - pictures.md
  - report.md
  - python.md
  - safety-functions.md
  - maintenance.md
  - plots.md
  - importance.md
  - event-trees.md
  - uncertainty.md
  - simulation.md
  - large-plants.md
  - formats.md
  - editors.md
  - embedding.md
  - examples.md
  - mathematics.md
  - limits.md
  - diagnostics.md
  - performance.md
  - architecture.md
validation:
  anchors: warn
  omitted_files: warn
