"""The HTML pages: `page` for the operator, from `month_data`, `charts` and `map_layout`; and
`party_page` for one customer. `html` has what they share."""
