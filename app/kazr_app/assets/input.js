// Keys and clicks that Bokeh does not handle. Given: the model `keys`.
const STEPS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1]}
const USES_ARROWS = "input:not([type=checkbox]), select, textarea, [role=slider], .bk-Menu, .overlay"
let told = 0, clicked = []

// How plain HTML tells the server something: see widgets/html.py.
window.kazrTell = (id, ...what) => (keys.document.get_model_by_id(id).tags = [++told, ...what])

const scrolls = (element) =>
  element.scrollHeight > element.clientHeight + 1 && getComputedStyle(element).overflowY == "auto"

function movesTheGate(event) {
  const around = (event.target == document.body ? clicked : event.composedPath())
    .filter((element) => element instanceof Element && element.checkVisibility?.() !== false)
  const hasOpenMenu = (element) => element.shadowRoot?.querySelector(".bk-Menu")
  return (
    new URLSearchParams(location.search).get("tab") != "learn" &&
    !around.some((each) => each.matches(USES_ARROWS) || hasOpenMenu(each) || scrolls(each))
  )
}

document.addEventListener("keydown", (event) => {
  if (event.key == "Escape") kazrTell(keys.id)
  else if (event.key in STEPS && !event.altKey && !event.metaKey && movesTheGate(event)) {
    event.preventDefault()
    kazrTell(keys.id, ...STEPS[event.key])
  }
})

document.addEventListener("pointerdown", (event) => {
  clicked = event.composedPath()
  // Bokeh keeps a click on a plot from taking the focus, which would leave the keys to a slider.
  if (clicked[0].matches?.(".bk-events")) document.activeElement?.blur()
}, true)

// Bokeh's checkboxes ignore a click on their label.
document.addEventListener("click", (event) => {
  const box = event.composedPath()[0].previousElementSibling
  if (box?.type == "checkbox") box.click()
})

// Bokeh names neither a slider nor a checkbox for a screen reader, and no event says that one is new.
function nameControls(root) {
  for (const element of root.querySelectorAll("*")) {
    const title = element.matches("[role=slider]") ? root.querySelector(".bk-slider-title")?.firstChild
      : element.type == "checkbox" ? element.nextElementSibling : null
    const name = title?.textContent.replace(/: $/, "")
    if (name && element.ariaLabel != name) element.ariaLabel = name
    if (element.shadowRoot && !element.matches(".bk-Figure")) nameControls(element.shadowRoot)
  }
}
setInterval(nameControls, 1000, document)
