site_name: mixmodpy
site_description: Model-based clustering of categorical, continuous and mixed data
use_directory_urls: false

theme:
  name: mkdocs
  highlightjs: false

nav:
  - Overview: index.md
  - Installing: installing.md
  - Examples:
      - Tutorial: tutorial.md
      - A latent class study: studies/votes.md
      - An R script, ported: studies/geyser.md
      - Gallery of plots: gallery.md
  - Guides:
      - Are the classes real?: automatic-search.md
      - Choosing a model: choosing-a-model.md
      - Traits and shapes: traits.md
      - Laws for your columns: laws.md
      - Latent class analysis: latent-class-analysis.md
      - Predictors and outcomes: predictors-and-outcomes.md
      - Groups and invariance: groups.md
      - Standard errors: standard-errors.md
      - Complex surveys: surveys.md
      - Conditional modes: comodes.md
      - Conditional correlation: clustericat.md
      - Student, SAL and dynamic EM: dynamic.md
      - Classification: classification.md
      - Exact criteria: exact-criteria.md
      - Data frames and arrays: data-frames.md
      - Large tables and Dask: large-tables.md
  - Files:
      - The command line: command-line.md
      - Reports for a paper: reports.md
      - Reading files: reading-files.md
      - Model files: model-files.md
  - R:
      - Porting from R: porting-from-r.md
      - Validating against R: validating-against-r.md
  - Evidence:
      - Benchmarks: benchmarks.md
      - The CoModes paper: papers/comodes.md
      - The Clustericat paper: papers/clustericat.md
      - The exact ICL paper: papers/exact-icl.md
      - The dynamic EM paper: papers/dem-md.md
      - Calibration: papers/calibration.md
      - Predictors, outcomes and groups: papers/stepwise.md
  - Reference:
      - Estimators: api/estimators.md
      - Laws: api/laws.md
      - Rmixmod's calls: api/rmixmod.md
      - comodes: api/comodes.md
      - clustericat: api/clustericat.md
      - r_compat: api/r_compat.md
      - Names in other programs: other-programs.md
      - Bibliography: bibliography.md
      - Limits: limits.md
      - Architecture: architecture.md

markdown_extensions:
  - tables
  - fenced_code
  - codehilite:
      guess_lang: false

extra_css: [manual.css]
hooks: [docs/hooks/examples.py]
exclude_docs: /hooks/

validation:
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks/true_defaults.py]
            docstring_style: numpy
            docstring_section_style: list
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            filters: ["!^_"]
