"""The HTML pages. Each is one file that opens offline, made from the Jinja template of its name.

- `month_page` is the operator's monthly report. `month_data` gathers its figures, and
  `month_charts` and `month_map` draw them.
- `party_page` is the same month for one party, with no other's data.
- `study_page` is a study's result, with the charts of `study_charts`.
- They share `html` (templates and tables), `names` (parties by name), `plotting` (the charts'
  style) and `map_layout` (where each bus is drawn).
"""
