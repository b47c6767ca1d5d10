// On every paint Bokeh looks for a CSS override of each colour, font and line, which takes
// about a third of the time. This page sets none. A Bokeh without the method is left alone.
addEventListener("DOMContentLoaded", () => {
  const visuals = Bokeh.require("core/visuals/visual").VisualProperties.prototype
  if (visuals._get_css_value) visuals._get_css_value = () => ""
})
