site_name: kazr-explorer
site_dir: build/manual
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Using it:
      - The dashboard: dashboard.md
      - Tuning: tuning.md
      - Case studies: case-studies.md
      - Teaching: teaching.md
      - Python: python.md
      - Notebooks: notebook.md
      - Batch runs: batch.md
      - Serving: serving.md
  - How it works:
      - The method: method.md
      - Our additions: additions.md
      - Modes and populations: modes.md
      - Accuracy: accuracy.md
      - Performance: performance.md
  - Look up:
      - Glossary: glossary.md
      - File formats: formats.md
      - Commands, settings, variables: reference.md
      - API reference: api.md
      - Upgrading: CHANGELOG.md
  - Contributing: architecture.md

validation: # With --strict, each warning fails the build.
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the reader's own fonts, so that nothing comes from the internet
  palette: { primary: blue grey, accent: blue }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

extra:
  generator: false
  polyfills: [theme/iframe-worker.js] # The offline plugin would otherwise fetch one.
extra_css: [theme/manual.css]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [., app]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
