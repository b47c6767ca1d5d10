// Shortcuts past work that Bokeh does for pages unlike this one. Each leaves alone a Bokeh that
// works otherwise.
addEventListener("DOMContentLoaded", () => {
  // Every paint asks CSS for an override of each colour, font and line. This page sets none.
  const visuals = Bokeh.require("core/visuals/visual").VisualProperties.prototype
  if (visuals._get_css_value) visuals._get_css_value = () => ""

  // It also writes each axis's style sheet anew, after which the browser restyles the page.
  const sheet = Bokeh.require("core/dom").InlineStyleSheet.prototype, {_update} = sheet
  if (_update) sheet._update = function(css) { if (css !== this.css) _update.call(this, css) }

  // And it asks for the base font size, which never changes here.
  const plot = Bokeh.require("models/plots/plot_canvas").PlotView.prototype
  const measure = Object.getOwnPropertyDescriptor(plot, "base_font_size")?.get
  let size
  if (measure)
    Object.defineProperty(plot, "base_font_size", {get() { return size ??= measure.call(this) }})

  // Any change to a text measures the whole page. One that changes a size is noticed anyway.
  const text = Bokeh.Models.get("Div").prototype.default_view.prototype, {rerender} = text
  text.rerender = function() {
    if (!this.markup_el || !this.has_math_disabled?.() || this.model.render_as_text)
      return rerender.call(this)
    if (this.markup_el.shown !== this.model.text)
      this.markup_el.innerHTML = this.markup_el.shown = this.model.text
  }
})
