site_name: basix-templates
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            heading_level: 3
            merge_init_into_class: true
            inherited_members: true
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - gallery.md
  - elements.md
  - quadrilaterals.md
  - templates.md
  - forms.md
  - boundary-conditions.md
  - condensation.md
  - nonlinear-and-eigenvalues.md
  - adjoints.md
  - adaptivity.md
  - files.md
  - plots.md
  - other-packages.md
  - plates.md
  - plate-meshes.md
  - shells.md
  - design.md
  - surfaces.md
  - sections.md
  - performance.md
  - differences.md
  - architecture.md
  - api.md
