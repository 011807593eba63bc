"""The HTML pages: `page` for the operator, from `month_data` and `charts`; `party_page` for one
customer; and `study_page`, with `study_charts`. `html`, `plotting` and `map_layout` have what they
share."""
