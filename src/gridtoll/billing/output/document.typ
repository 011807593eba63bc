// One layout for invoices, notes and remittance statements, in Typst.
// For another language, translate the first part. Keep each {name}, and each key
// before a colon, as it is.

#let language = "en"
#let decimal-mark = "."
#let thousands-mark = ","
#let date-format = "[year]-[month]-[day]"

#let titles = (
  invoice: "Invoice",
  debit_note: "Debit note",
  credit_note: "Credit note",
  cancellation: "Credit note: cancellation",
  remittance: "Remittance statement",
  remittance_correction: "Remittance statement: correction",
  remittance_cancellation: "Remittance statement: cancellation",
)

#let words = (
  subject: "Use of the transmission system",
  draft: "DRAFT",
  page: "Page {page} of {pages}",
  range: "{first} to {last}",
  dated: "{number} of {date}",
  issuer: "From",
  recipient: "To",
  vat_id: "VAT ID {id}",
  date: "Date",
  period: "Period",
  number: "Number",
  no_number: "none: draft",
  customer: "Customer",
  owner: "Owner",
  buyer_reference: "Your reference",
  corrects: "Corrects",
  cancels: "Cancels",
  replaces: "Replaces",
  due_date: "Due date",
  point: "Point",
  transaction: "Transaction",
  days: "Days",
  method: "Method",
  weight: "Weight",
  energy: "MWh",
  energy_change: "Change, MWh",
  rate: "{currency}/MWh",
  side: "Side",
  generation: "generation",
  load: "load",
  quantity: "Quantity",
  quantity_change: "Change",
  unit: "Unit",
  unit_rate: "{currency}/unit",
  pool: "Pool",
  asset: "Asset",
  assets: "Use of your transmission assets",
  losses: "Charges for losses",
  before: "Before",
  after: "After",
  amount: "Amount, {currency}",
  change: "Change, {currency}",
  total_before: "The month's net amount before",
  total_after: "The month's net amount after",
  net: "Net amount",
  tax: "Tax at {percent}%",
  no_tax: "Tax",
  total: "Total, {currency}",
  net_total: "Net total, {currency}",
  reason: "Reason",
  pay: "Please pay {amount} by {date}.",
  pay_to: "Please pay {amount} to {iban} by {date}.",
  credited: "{amount} is credited to you.",
  nothing_due: "Nothing is due.",
  reverse_charge: "Reverse charge: the recipient is liable for the VAT.",
  exempt: "Exempt from VAT.",
  outside: "Not subject to VAT.",
  estimates: "{all}% of your charges for the month rest on estimated or substituted readings.",
  estimates_of_others: "{own}% of your charges rest on those of your own points, and {others}% on those of others, which also move your share.",
  tariff: "Tariff for {days}: {weights}.",
  on_lines: "A point's energy stands once for each method of the tariff. Rates are the month's averages, after the method's weight.",
  on_pools: "A pool is charged once a month. A rate is the average for its days, unless one published rate held on them all. A point's own peak is split between its holders by their days.",
  residual: "{amount} of the month's charge for {pool} is your share of the cost that usage leaves.",
  peaks: "The peak periods of {pool} began at {periods}.",
  provisional_pools: "Not yet final: {pools}.",
  on_changes: "The lines show what has changed since the last document for this month.",
  on_remittance: "The month's net charges are shared among the owners by their assets' cost.",
  left_out: "Not yet settled, and so not included: {days}.",
)

#let reasons = (
  given: "{subject}",
  reissue: "The document is cancelled and issued anew, with today's details.",
  own_readings: "The readings of {subject} were corrected for {days}.",
  other_readings: "Readings elsewhere in the grid were corrected for {days}.",
  setting: "The rule {subject} changed from {before} to {after} for {days}.",
  own_connections: "The registration of {subject} changed for {days}.",
  other_connections: "Other users' connections or contracts changed for {days}.",
  network: "The network's data changed for {days}.",
  costs: "The cost of the grid changed for {days}.",
  ownership: "Assets changed their owner for {days}.",
  billed_days: "The days that are billed changed by {days}.",
  recalculated: "The charges were calculated again with corrected software for {days}.",
  rounding: "The rounding of the month's total changed.",
  charges: "The charges that are passed on to you changed.",
  peaks: "The peak periods on which {subject} rests moved from {before} to {after}.",
  pool_costs: "The cost that {subject} recovers changed.",
  rates: "The rates of {subject} changed.",
)

#let units = (MWh: "MWh", MW: "MW", point: "point")

// A method or a pool that is not listed here is shown by its own name.
#let methods = (
  tracing: "tracing",
  postage_stamp: "postage stamp",
  losses: "losses",
)

// Likewise the rules that a reason names, as in ("allocation.generator_share": "generators' share").
#let rules = (:)

// ---- From here on: the layout. ----

#let d = json(bytes(sys.inputs.content))
#let grey = luma(95)
#let caption(body) = text(size: 7.5pt, fill: grey, body)
#let is-remittance = d.kind.starts-with("remittance")
#let shows-changes = d.kind not in ("invoice", "remittance")

#assert(
  decimal-mark != thousands-mark,
  message: "\"" + decimal-mark + "\" is both decimal-mark and thousands-mark",
)
#assert(
  ("[year", "[month", "[day").all(part => part in date-format),
  message: "\"" + date-format + "\" lacks one of [year], [month] and [day]",
)

#let filled(sentence, values) = sentence.replace(
  regex("\{([^{}]*)\}|[{}]"),
  found => {
    let name = found.captures.first()
    assert(name in values.keys(), message: found.text + " is unknown in \"" + sentence + "\"")
    values.at(name)
  },
)
#let say(key, ..values) = filled(words.at(key), (currency: d.currency) + values.named())

// Figures come as plain text, such as "-1234.50", so that no digit is lost.
#let figure(value) = {
  let (sign, whole, part) = value.match(regex("^(\D*)(\d+)\.?(.*)$")).captures
  let groups = whole.clusters().rev().chunks(3).map(group => group.rev().join()).rev()
  sign + groups.join(thousands-mark) + if part != "" { decimal-mark + part }
}
#let day(value) = {
  let (year, month, day) = value.split("-").map(int)
  datetime(year: year, month: month, day: day).display(date-format)
}
#let days(ranges) = ranges.map(((first, last)) => {
  if first == last { day(first) } else { say("range", first: day(first), last: day(last)) }
}).join(", ", default: "")
#let dated(earlier) = say("dated", number: earlier.number, date: day(earlier.date))
#let method(name) = methods.at(name, default: name.replace("_", " "))
#let pool(name) = methods.at(name, default: name)
#let changed-rule(reason) = {
  let value(text) = text.replace(regex("\d+\.\d+"), found => figure(found.text)).replace(
    regex("× (\w+)"),
    found => "× " + method(found.captures.first()),
  )
  (subject: rules.at(reason.subject, default: reason.subject), before: value(reason.before), after: value(reason.after))
}

// A long id has no spaces to break at, so it is set in pieces.
#let wrapped(value) = value.split(" ").map(word => {
  let letters = word.clusters()
  if letters.len() <= 22 { word } else { letters.chunks(11).map(piece => box(piece.join())).join() }
}).join(" ")

#let address(label, party) = {
  let town = (party.postal_code, party.city).filter(part => part != none).join(" ")
  let vat = if party.vat_id != none { say("vat_id", id: party.vat_id) }
  let lines = (party.street, town, party.country, vat, party.contact_name, party.phone, party.email)
  [
    #caption(label) \
    #strong(wrapped(party.name))
    #for line in lines.filter(line => line != none) [ \ #wrapped(line) ]
  ]
}

#let title = if d.draft { words.draft + " " } + titles.at(d.kind)
#let reference = if d.number != none { d.number + " " } + d.month

#set document(title: title + " " + reference)
#set text(
  font: ("FiraGO", "Noto Sans CJK JP"),
  lang: language,
  size: 9pt,
  number-width: "tabular",
  ligatures: false,
  hyphenate: false,
)
#set page(
  paper: "a4",
  margin: (x: 18mm, top: 20mm, bottom: 22mm),
  footer: context caption[
    #title #reference #h(1fr)
    #say("page", page: counter(page).display(), pages: str(counter(page).final().first()))
  ],
  background: if d.draft {
    rotate(-40deg, text(size: 110pt, fill: luma(238), weight: "bold", words.draft))
  },
)

#grid(
  columns: (1fr, auto),
  [
    #text(size: 20pt, weight: "bold", title)
    #v(-2mm)
    #text(fill: grey, words.subject)
  ],
  if d.logo != none {
    context {
      let logo = image(d.logo, height: 16mm)
      if measure(logo).width > 55mm { image(d.logo, width: 55mm) } else { logo }
    }
  },
)
#v(4mm)

#let facts = (
  (words.date, day(d.date)),
  (words.period, days(d.period)),
  (words.number, if d.number == none { words.no_number } else { d.number }),
  (if is-remittance { words.owner } else { words.customer }, d.recipient.party_id),
  (words.buyer_reference, d.recipient.buyer_reference),
  (words.cancels, d.cancels.map(dated).join(", ")),
  (words.corrects, if d.corrects != none and d.cancels == () { dated(d.corrects) }),
  (words.replaces, if d.replaces != none { dated(d.replaces) }),
  (words.due_date, day(d.due_date)),
).filter(((label, value)) => value != none)

#grid(
  columns: (1fr, 1fr, 1.15fr),
  column-gutter: 6mm,
  address(words.issuer, d.issuer),
  address(words.recipient, d.recipient),
  grid(
    columns: (auto, 1fr),
    gutter: 2.2mm,
    ..facts.map(((label, value)) => (text(fill: grey, label), wrapped(value))).flatten(),
  ),
)
#v(6mm)

#if d.reasons != () {
  let sentences = d.reasons.map(reason => filled(
    reasons.at(reason.kind, default: "{text}"),
    reason + (days: days(reason.days)) + if reason.kind == "setting" { changed-rule(reason) } else { (:) },
  ))
  caption(words.reason)
  v(-1.5mm)
  list(..sentences)
  v(3mm)
}

// A column is its heading and a cell for each line. One whose cells are all none is left out.
#let column(heading, cell, numeric: false, narrow: false) = (
  heading: heading,
  cells: d.lines.map(cell),
  numeric: numeric,
  narrow: numeric or narrow,
)
#let figures(heading, key) = column(
  heading,
  line => if line.at(key) != none { figure(line.at(key)) },
  numeric: true,
)
#let has-pools = not is-remittance and d.lines.any(line => line.is_pool)
#let columns = if is-remittance {
  (
    column(words.asset, line => if line.branch == none { words.at(line.item) } else { line.branch }),
    column(words.pool, line => if line.pool != none { pool(line.pool) }),
  )
} else {
  (
    column(words.point, line => line.point),
    column(words.transaction, line => line.transaction),
    column(words.days, line => if line.days != () { days(line.days) }),
    column(words.method, line => if line.is_pool { pool(line.method) } else { method(line.method) }),
    column(words.side, line => if line.side != none { words.at(line.side) }, narrow: true),
    column(words.weight, line => line.weights.map(figure).join(" → "), numeric: true),
  ) + if has-pools {
    (
      figures(if shows-changes { words.quantity_change } else { words.quantity }, "quantity"),
      column(words.unit, line => if line.quantity != none { units.at(line.unit) }, narrow: true),
      figures(say("unit_rate"), "unit_rate"),
    )
  } else {
    (
      figures(if shows-changes { words.energy_change } else { words.energy }, "energy_mwh"),
      figures(say("rate"), "rate"),
    )
  }
} + if shows-changes {
  (figures(words.before, "before"), figures(words.after, "after"), figures(say("change"), "amount"))
} else {
  (figures(say("amount"), "amount"),)
}
#let columns = columns.filter(column => column.cells.any(cell => cell != none))

#table(
  columns: columns.map(column => if column.narrow { auto } else { 1fr }),
  align: columns.map(column => if column.numeric { right } else { left }),
  inset: (x: if columns.len() > 8 { 1.2mm } else { 2mm }, y: 1.5mm),
  stroke: (_, y) => (bottom: if y == 0 { 0.8pt } else { 0.3pt + luma(200) }),
  table.header(..columns.map(column => strong(column.heading))),
  ..range(d.lines.len()).map(row => columns.map(column => {
    let cell = column.cells.at(row)
    table.cell(breakable: false, if cell == none { "–" } else if column.numeric { cell } else { wrapped(cell) })
  })).flatten(),
)

#let totals = if shows-changes {
  ((words.total_before, d.totals.before), (words.total_after, d.totals.after))
} else { () } + if is-remittance {
  ((say("net_total"), d.totals.net),)
} else {
  let taxed = d.tax.category == "standard"
  (
    (words.net, d.totals.net),
    (if taxed { say("tax", percent: figure(d.tax.percent)) } else { words.no_tax }, d.totals.tax),
    (say("total"), d.totals.total),
  )
}
#let totals = totals.map(((label, value)) => (label, figure(value)))

#let payment = {
  let amount = figure(d.totals.total.trim("-")) + " " + d.currency
  if d.totals.total.starts-with("-") {
    say("credited", amount: amount)
  } else if float(d.totals.total) == 0 {
    words.nothing_due
  } else if d.issuer.iban == none {
    say("pay", amount: amount, date: day(d.due_date))
  } else {
    say("pay_to", amount: amount, iban: d.issuer.iban, date: day(d.due_date))
  }
}

#let remarks = if is-remittance {
  (if shows-changes { words.on_changes } else { words.on_remittance },)
} else {
  let shares = d.estimates.pairs().filter(((_, value)) => value != none)
  let shares = shares.map(((key, value)) => (key, figure(value))).to-dict()
  let tariff(span) = say(
    "tariff",
    days: days(span.days),
    weights: span.weights.pairs().map(((name, weight)) => figure(weight) + " × " + method(name)).join(" + ", default: "–"),
  )
  let peaks(own) = say(
    "peaks",
    pool: pool(own.pool),
    periods: own.periods.map(period => day(period.date) + " " + period.time).join(", "),
  )
  (
    payment,
    (if d.tax.category != "standard" { words.at(d.tax.category) }, d.tax.note).filter(part => part != none).join(" "),
    if d.kind != "cancellation" {
      say("estimates", ..shares) + if "others" in shares { " " + say("estimates_of_others", ..shares) }
    },
    if d.tariffs.len() > 1 { d.tariffs.map(tariff).join(" ") },
    if d.kind == "invoice" and d.lines.any(line => not line.is_pool) { words.on_lines },
    if d.kind == "invoice" and has-pools { words.on_pools },
    d.residuals.map(own => say("residual", pool: pool(own.pool), amount: figure(own.amount) + " " + d.currency)).join(" "),
    d.peaks.map(peaks).join(" "),
    if shows-changes and d.kind != "cancellation" { words.on_changes },
  )
} + (
  if d.left_out != () { say("left_out", days: days(d.left_out)) },
  if d.pools_left_out != () { say("left_out", days: d.pools_left_out.map(pool).join(", ")) },
  if d.provisional_pools != () { say("provisional_pools", pools: d.provisional_pools.map(pool).join(", ")) },
)

#block(breakable: false, width: 100%)[
  #align(right, table(
    columns: 2,
    align: (left, right),
    inset: (x: 2mm, y: 1.5mm),
    stroke: none,
    ..totals.slice(0, -1).flatten(),
    table.hline(stroke: 0.8pt),
    ..totals.last().map(strong),
  ))
  #v(3mm)
  #for remark in remarks.filter(remark => remark != none) { par(remark) }
]
