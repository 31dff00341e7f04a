site_name: fastfair
strict: true
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions:
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
nav:
  - index.md
  - Tutorial: tutorial.md
  - Guides:
      - guides/flows.md
      - guides/objectives.md
      - guides/routes.md
      - guides/operating.md
      - guides/policies.md
      - guides/matrices.md
      - guides/embedding.md
      - guides/batches.md
      - guides/exact.md
      - guides/scheduling.md
      - guides/facilities.md
      - guides/network-design.md
      - guides/majorization.md
  - Reference:
      - reference/files.md
      - reference/results.md
      - reference/command-line.md
      - reference/api.md
      - performance.md
  - Method:
      - method.md
      - textbook.md
      - corrections.md
      - code.md
