site_name: kinetic
use_directory_urls: false  # so that the site also works from a folder, without a server
exclude_docs: figures/draw.py
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            force_inspection: true  # the estimators get their shared options at import
            filters: ["!^_"]
            inherited_members: true
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_source: false
            show_bases: false
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - Start: [index.md, installing.md, tutorial.md]
  - Examples: [stimulus.md, synapses.md, conditions.md, subjects.md, markets.md, embedding.md]
  - From data to a result: [methods.md, validation.md, reporting.md]
  - Reference: [files.md, interface.md, clusters.md, reference.md]
  - Background: [mathematics.md, accuracy.md, performance.md, paper.md, architecture.md]
