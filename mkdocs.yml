site_name: pvstorage-env
site_description: A Gymnasium benchmark of RL against MILP for a PV plant with a battery
site_dir: build/site
strict: true
use_directory_urls: false  # The built pages then also work from a disk, without a server.
exclude_docs: tools/
hooks:
  - docs/tools/equations.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The site loads nothing from the network.
  palette:
    primary: blue grey
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections

extra_css:
  - extra.css

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
      tex_inline_wrap: ["", ""]
      tex_block_wrap: ["", ""]

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - How to:
      - Use your own plant and data: how-to/own-plant.md
      - Import exports: importing.md
      - Download real days: downloading.md
      - Train agents: training.md
      - Train in other libraries: integrations.md
      - Evaluate policies: evaluating.md
      - Score on the suite: suite.md
      - Benchmark another library's policy: how-to/other-libraries.md
      - Make the day-ahead offer: how-to/offers.md
      - Run on a cluster: how-to/cluster.md
      - Report a result: protocol.md
      - Upgrade from 0.1.0: upgrading.md
      - Extend the code: architecture.md
  - The benchmark:
      - Environments: environment.md
      - Model: model.md
      - Forecasts: forecasts.md
      - Data: data.md
      - Baselines: baselines.md
      - The paper's MILP: paper-milp.md
  - Measurements:
      - Results: results.md
      - The paper's studies: studies.md
      - Performance: performance.md
  - Reference:
      - Python API: reference/api.md
      - Command line: reference/commands.md
      - Config keys: reference/config.md
      - Observations: reference/observations.md
      - Glossary: glossary.md
