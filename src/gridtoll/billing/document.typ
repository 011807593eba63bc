// One layout for invoices, notes and remittance statements.
#let d = json(bytes(sys.inputs.content))
#let grey = luma(95)
#let caption(body) = text(size: 7.5pt, fill: grey, body)

// A long id has no spaces to break at, so it is set in pieces.
#let wrapped(value) = value.split(" ").map(word => {
  let letters = word.clusters()
  if letters.len() <= 22 { word } else { letters.chunks(11).map(piece => box(piece.join())).join() }
}).join(" ")

#let address(label, lines) = [
  #caption(label) \
  #strong(wrapped(lines.first()))
  #for line in lines.slice(1) [ \ #wrapped(line) ]
]

#set document(title: d.title + " " + d.reference)
#set text(
  font: ("FiraGO", "Noto Sans CJK JP"),
  size: 9pt,
  number-width: "tabular",
  ligatures: false,
  hyphenate: false,
)
#set page(
  paper: "a4",
  margin: (x: 18mm, top: 20mm, bottom: 22mm),
  footer: context caption[
    #d.title #d.reference #h(1fr)
    Page #counter(page).display() of #counter(page).final().first()
  ],
  background: if d.draft { rotate(-40deg, text(size: 110pt, fill: luma(238), weight: "bold")[DRAFT]) },
)

#text(size: 20pt, weight: "bold", d.title)
#v(-2mm)
#text(fill: grey)[Use of the transmission system]
#v(4mm)

#grid(
  columns: (1fr, 1fr, 1.15fr),
  column-gutter: 6mm,
  address("From", d.issuer),
  address("To", d.recipient),
  grid(
    columns: (auto, 1fr),
    gutter: 2.2mm,
    ..d.facts.map(((label, value)) => (text(fill: grey, label), wrapped(value))).flatten(),
  ),
)
#v(6mm)

#let numbers = d.header.len() - d.text_columns
#table(
  columns: (1fr,) * d.text_columns + (auto,) * numbers,
  align: (left,) * d.text_columns + (right,) * numbers,
  inset: (x: 2mm, y: 1.5mm),
  stroke: (_, y) => (bottom: if y == 0 { 0.8pt } else { 0.3pt + luma(200) }),
  table.header(..d.header.map(strong)),
  ..d.rows.flatten().enumerate().map(((i, cell)) => table.cell(
    breakable: false,
    if calc.rem(i, d.header.len()) < d.text_columns { wrapped(cell) } else { cell },
  )),
)

#block(breakable: false, width: 100%)[
  #align(right, table(
    columns: 2,
    align: (left, right),
    inset: (x: 2mm, y: 1.5mm),
    stroke: none,
    ..d.totals.slice(0, -1).flatten(),
    table.hline(stroke: 0.8pt),
    ..d.totals.last().map(strong),
  ))
  #v(3mm)
  #for note in d.notes { par(note) }
]
