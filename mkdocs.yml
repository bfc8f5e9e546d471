site_name: jaxgof
strict: true
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__
not_in_nav: /examples/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Your data: [getting-started.md, choosing.md, estimate.md, files.md, censoring.md, counts.md, regression.md, multivariate.md, resampling.md]
  - Research: [power.md, your-own.md, models.md, new-statistic.md, efficiency.md, published.md]
  - Large runs: [scale.md, performance.md]
  - Look up: [nulls.md, statistics.md, migrating.md, api.md, reference.md, architecture.md]
