# The manual, which `make docs` builds with Zensical.
site_name: sexevo
site_description: Mean-field theory beside Monte Carlo simulation for the evolution of sex
use_directory_urls: false  # so that the pages also open as plain files

theme:
  font: false  # a web font would need the network
  features: [content.code.copy, navigation.sections, toc.follow]

nav:
  - index.md
  - Guides:
      - guide.md
      - recipes.md
      - own-rule.md
  - The science:
      - model.md
      - accuracy.md
      - findings.md
      - textbooks.md
  - Reference:
      - commands.md
      - reference/meanfield.md
      - reference/symbolic.md
      - reference/montecarlo.md
      - reference/compare.md
  - Internals:
      - pair.md
      - finite.md
      - performance.md
      - contributing.md

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.snippets: {check_paths: true}  # index.md includes the README
  - pymdownx.superfences
  - sane_lists  # a list keeps its numbers across a table
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_source: false
            show_symbol_type_toc: true
