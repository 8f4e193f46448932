site_name: mrwald
site_description: Mendelian randomization across ancestries
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [core]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - how-to/roles.md
      - how-to/twosamplemr.md
      - how-to/choosing.md
      - how-to/populations.md
      - how-to/paper.md
      - how-to/downloads.md
      - how-to/convert.md
      - how-to/builds.md
      - how-to/selection.md
      - how-to/panels.md
      - how-to/proxies.md
      - how-to/multivariable.md
      - how-to/drug-target.md
      - how-to/bidirectional.md
      - how-to/compare.md
      - how-to/batch.md
      - how-to/embedding.md
      - how-to/plugins.md
      - how-to/simulation.md
  - Methods:
      - methods/checks.md
      - methods/harmonisation.md
      - methods/estimators.md
      - methods/estimating-equations.md
      - methods/overlap.md
      - methods/pleiotropy.md
      - methods/robust.md
      - methods/multivariable.md
      - methods/correlated.md
      - methods/validation.md
  - Reference:
      - reference/commands.md
      - reference/api.md
      - reference/warnings.md
      - reference/formats.md
      - reference/gwas-vcf.md
      - reference/results.md
      - reference/report.md
      - reference/limits.md
  - Development:
      - architecture.md
      - benchmarks.md
