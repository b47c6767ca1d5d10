// On every paint Bokeh asks CSS for an override of each colour, font and line, and for the base
// font size, which takes nearly half of the time. This page sets no override, and changes no size.
// A Bokeh that works otherwise is left alone.
addEventListener("DOMContentLoaded", () => {
  const visuals = Bokeh.require("core/visuals/visual").VisualProperties.prototype
  if (visuals._get_css_value) visuals._get_css_value = () => ""

  const plot = Bokeh.require("models/plots/plot_canvas").PlotView.prototype
  const measure = Object.getOwnPropertyDescriptor(plot, "base_font_size")?.get
  let size
  if (measure) Object.defineProperty(plot, "base_font_size", {get() { return size ??= measure.call(this) }})
})
