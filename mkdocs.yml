site_name: harvestode
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/generators/equations.py]
exclude_docs: generators/
extra_css: [tables.css]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
  - pymdownx.arithmatex: { generic: true }
validation:
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - gallery.md
  - Guides:
      - scenarios.md
      - continuous.md
      - systems.md
      - system-models.md
      - analysis.md
      - bifurcations.md
      - control.md
      - age-structured.md
      - predator-prey.md
      - sweeps.md
      - state-space.md
      - fitting.md
      - comparing.md
      - tuning.md
      - reports.md
      - plugins.md
      - engines.md
  - Reference:
      - reference.md
      - results.md
      - tables.md
      - conventions.md
      - limits.md
      - validation.md
      - performance.md
      - architecture.md
      - kernels.md
