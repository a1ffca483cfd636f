# `make docs` stages nbs/ into _proc/ and renders there, so paths are relative to nbs/.
project:
  type: website
  output-dir: _docs

website:
  title: ldml
  description: Find every group's mean, even when outliers outnumber the small groups
  page-navigation: true
  search: true
  sidebar:
    style: docked
    collapse-level: 1
    contents:
      - text: Overview
        href: index.ipynb
      - section: Guide
        contents: "guide/*.ipynb"
      - section: Tutorial
        contents: "paper/*.ipynb"
      - section: Appendix
        contents: "appendix/*.ipynb"
      - section: Library
        contents:
          - library/00_index.ipynb
          - library/04_estimator.ipynb
          - section: The fit
            contents: "library/fit/*.ipynb"
          - section: The model
            contents: "library/model/*.ipynb"
          - section: Rows
            contents: "library/rows/*.ipynb"
          - section: Tables
            contents: "library/tables/*.ipynb"
          - section: Plots
            contents: "library/plots/*.ipynb"
          - section: The command line
            contents: "library/cli/*.ipynb"
          - section: Helpers
            contents:
              - library/01_common.ipynb
              - library/02_progress.ipynb
              - library/03_files.ipynb
              - library/05_package.ipynb
      - text: API reference
        href: reference.ipynb
      - glossary.ipynb
      - contributing.ipynb

bibliography: references.bib

format:
  html:
    # The default theme and MathML load nothing from another host.
    theme: default
    html-math-method: mathml
    css: styles.css
    toc: true
    # With the font size in styles.css, a line of 100 characters fits. On a phone it scrolls.
    grid:
      body-width: 900px
    code-overflow: wrap
