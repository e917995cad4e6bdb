site_name: Wattworth
site_dir: build/site
use_directory_urls: false  # The site then works from a folder, without a server.
exclude_docs: "*.py"
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true
            show_root_heading: true
            show_source: false
            show_bases: false
            docstring_section_style: list
            filters: ["!^_"]

nav:
  - index.md
  - Tutorials:
      - tutorial-analyst.md
      - tutorial-operator.md
      - tutorial-home.md
      - tutorial-modeller.md
  - How to:
      - input-files.md
      - fetch.md
      - arbitrage.md
      - markets.md
      - investment.md
      - prosumers.md
      - home-assistant.md
      - aggregation.md
      - networks.md
      - parameters.md
      - operations.md
      - daily-operation.md
      - python-api.md
  - Reference:
      - validation.md
      - settings.md
      - api.md
      - price-forecast.md
      - classifiers.md
      - home-methods.md
      - dispatch.md
      - theses.md
      - glossary.md
      - architecture.md
