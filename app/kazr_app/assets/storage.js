// The visitor's work stays in this browser. Given: the models `keeping`, `kept` and `elsewhere`.
// Storage may be full or forbidden, and the page then works without it.
const PREFIX = "kazr "
const ours = (entries) =>
  entries.filter(([name]) => name?.startsWith(PREFIX)).map(([name, text]) => [name.slice(PREFIX.length), text])

// Not as a CustomJS, which runs later and would miss the first of two changes.
keeping.properties.tags.change.connect(() => {
  try {
    for (const [name, text] of keeping.tags)
      text == null ? localStorage.removeItem(PREFIX + name) : localStorage.setItem(PREFIX + name, text)
  } catch {}
})
addEventListener("storage", (event) => (elsewhere.tags = ours([[event.key, event.newValue]])))

let entries = []
try { entries = Object.entries(localStorage) } catch {}
kept.tags = [ours(entries)]
