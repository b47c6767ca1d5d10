// Whenever any style sheet changes, the browser goes through all the style sheets of the page.
// Bokeh writes them anew far more often than it needs to.
// On the demo, this raises a drag from 6.7 to 9.1 repaints a second (medians of three drags).
addEventListener("DOMContentLoaded", () => {
  const sheet = Bokeh.require("core/dom").InlineStyleSheet.prototype, {_update} = sheet
  const div = Bokeh.require("models/widgets/div").DivView.prototype, {rerender} = div
  const glyphs = Bokeh.require("models/renderers/glyph_renderer").GlyphRendererView.prototype
  if (!_update || !rerender || !glyphs.update_position) return

  // Each axis does so in every paint.
  sheet._update = function(css) { if (css !== this.css) _update.call(this, css) }

  // Each glyph renderer moves an empty element to the bounds of its data.
  glyphs.update_position = function() { this.position.replace(":host { display: none; }") }

  // A Div does so on any change, although all its properties but the text are followed elsewhere.
  div.rerender = function() {
    if (!this.markup_el || this.model.render_as_text || !this.has_math_disabled()) rerender.call(this)
    else this.markup_el.innerHTML = this.model.text
  }
})
