site_name: basix-templates
exclude_docs: |
  *.py
  __pycache__/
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
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
validation:
  omitted_files: warn
  anchors: warn
hooks:
  - docs/hooks.py
extra_css:
  - site.css
nav:
  - index.md
  - Tutorials:
      - Overview: tutorials.md
      - tutorials/elasticity.md
      - tutorials/plate-primal.md
      - tutorials/plate-tdnns.md
      - tutorials/plate-ffsrm.md
      - tutorials/stokes.md
      - tutorials/custom-element.md
      - gallery.md
  - Guides to the elements:
      - elements.md
      - forms.md
      - boundary-conditions.md
      - condensation.md
      - nonlinear-and-eigenvalues.md
      - adjoints.md
      - adaptivity.md
      - quadrilaterals.md
      - surfaces.md
      - files.md
      - plots.md
      - other-packages.md
  - Guides to plates and shells:
      - plates.md
      - shells.md
      - design.md
      - plate-meshes.md
      - sections.md
  - Reference:
      - families.md
      - templates.md
      - api.md
      - performance.md
      - glossary.md
  - Internals:
      - architecture.md
      - differences.md
