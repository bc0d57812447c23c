# `make docs` builds the manual into site/. Neither building nor reading it needs a network.
site_name: microsim
site_description: Dynamic population microsimulation for demographers, actuaries and policy analysts

nav:
  - Home: index.md
  - Installing: installing.md
  - Tutorial: tutorial.md
  - Recipes: recipes.md
  - Concepts:
      - The model: model.md
      - Uncertainty: uncertainty.md
      - Pensions: pensions.md
      - The UK State Pension: state-pension.md
      - Forecasting rates: forecasting.md
      - The mortality net: mortality-net.md
      - Life tables and annuities: actuarial.md
      - Processes and families: processes.md
      - Glossary: glossary.md
  - Reference:
      - Scenarios: scenarios.md
      - Commands and run folders: reference.md
      - Python API: api.md
      - Providers: providers.md
      - Measures: measures.md
      - Built-in countries: countries.md
      - Your own data: your-data.md
      - Inspecting people: people.md
      - Reports and charts: reports.md
      - Extending: extending.md
      - Long runs: long-runs.md
  - Evidence:
      - Validation: validation.md
      - Published studies: papers.md
      - Performance: performance.md
  - Contributing: architecture.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

extra:
  polyfills: [site/iframe-worker.js]
extra_css: [site/manual.css]

hooks: [docs/site/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as in plain Markdown.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search:
      separator: '[\s\-_.,:=()`"/]+'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            # A pydantic model has its parameters as fields, where the parser does not look.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            extensions: [docs/site/docstrings.py]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false
