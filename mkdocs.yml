site_name: bioeq-engine
site_description: Decide bioequivalence under an agency's rules
strict: true
use_directory_urls: false # So that the built site also opens from a folder.
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false # No font is fetched from another site.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.integrate]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey, accent: blue }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey, accent: blue }

hooks: [docs/site_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }

validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - workbench.md
      - terminal.md
      - glossary.md
  - Judge blood levels:
      - data.md
      - cdisc.md
      - study-file.md
      - regulations.md
      - analyse.md
      - assumptions.md
      - nca.md
      - kinds.md
  - Judge other evidence:
      - study-types.md
      - dissolution.md
      - biowaivers.md
      - dose-proportionality.md
      - in-vitro.md
      - release.md
      - permeation.md
      - vasoconstrictor.md
      - clinical.md
      - sparse.md
  - Assess a study:
      - explore.md
      - screen.md
      - compare.md
  - Submit a study:
      - report.md
      - submission.md
      - data-sets.md
      - programs.md
  - Plan a study:
      - planning.md
      - two-stage.md
      - simulation.md
      - from-r.md
  - Add a guidance:
      - rulesets.md
      - plugins.md
      - layouts.md
  - Look something up:
      - all-rulesets.md
      - methods.md
      - classical-methods.md
      - results.md
      - commands.md
      - api.md
      - python.md
      - python-plugins.md
  - Check the evidence:
      - validation.md
      - cases.md
      - differences.md
      - performance.md
  - Follow or change it:
      - changelog.md
      - examples.md
      - architecture.md
      - contributing.md
