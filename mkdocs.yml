site_name: GridAhead
site_description: Audited day-ahead AC unit commitment and feeder restoration on Apache Airflow
strict: true
use_directory_urls: false  # so that the site also opens from a disk

theme:
  name: material
  font: false  # the default fonts come from the network
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# Only what plain Markdown viewers show too.
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - index.md
  - tutorial.md
  - How-to guides:
      - how-to/install.md
      - how-to/running.md
      - how-to/importing.md
      - how-to/revising.md
      - how-to/limits.md
      - how-to/pyomo.md
      - how-to/restoring.md
      - how-to/faults.md
      - how-to/operations.md
      - how-to/own-airflow.md
      - how-to/cluster.md
      - how-to/monitoring.md
      - how-to/runbook.md
      - how-to/lake.md
  - Reference:
      - reference/glossary.md
      - reference/command-line.md
      - reference/python.md
      - Input:
          - reference/tables.md
          - reference/files.md
          - reference/cells.md
          - reference/cases.md
          - reference/formats.md
          - reference/grids.md
          - reference/raw.md
          - reference/cgmes.md
      - Schedules:
          - reference/model.md
          - reference/hydro.md
          - reference/reserve.md
          - reference/limits.md
          - reference/controls.md
          - reference/security.md
          - reference/days.md
          - reference/revisions.md
          - reference/audit.md
          - reference/report.md
      - Feeders:
          - reference/restoration.md
          - reference/three-phase.md
          - reference/events.md
      - Airflow and storage:
          - reference/operations.md
          - reference/monitoring.md
          - reference/lake.md
      - reference/benchmarks.md
  - Explanation:
      - explanation/method.md
      - explanation/restoration.md
      - explanation/validation.md
      - explanation/studies.md
      - explanation/architecture.md
  - contributing.md
