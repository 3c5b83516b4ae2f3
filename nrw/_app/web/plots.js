// The frames around Bokeh's figures, their zoom, and one read-out for all panes under the pointer.

const MAP = 4

class Plots {
  constructor(page, model, view) {
    Object.assign(this, {page, view, figures: model.plots, pointer: null})
    this.panes = model.get_child("plots").map((element, place) => {
      const [title, remark, cursor] = [make("b"), make("span"), make("div", {class: "cursor", hidden: ""})]
      const canvas = make("div", {class: "canvas"}, element, cursor)
      const frame = make("div", {class: place === MAP ? "pane first" : "pane"}, make("div", {class: "title"}, title, remark), canvas)
      canvas.addEventListener("dblclick", () => this.resetZoom())
      if (place !== MAP) {
        canvas.addEventListener("pointermove", (event) => this.point(event.buttons ? null : {place, x: event.clientX, y: event.clientY}))
        canvas.addEventListener("pointerleave", () => this.point(null))
      }
      page.one("#panes").append(frame)
      return {frame, title, remark, canvas, cursor}
    })
    page.on("#reset-zoom", "click", () => this.resetZoom())
  }

  show(state) {
    const isMap = state.tab === "reflection_loss"
    const captions = [...state.panes]
    if (isMap) {
      captions[MAP] = captions[0]
      captions[0] = {title: "At the best thickness"}
    }
    this.page.one("#panes").classList.toggle("map", isMap)
    this.panes.forEach(({frame, title, remark}, place) => {
      frame.hidden = !captions[place]
      setText(title, captions[place]?.title ?? "")
      setText(remark, captions[place]?.remark ?? "")
    })
    // A zoom means nothing to other quantities, and a band that was zoomed may be gone.
    const quantities = state.panes.map((pane) => pane.title).join()
    if (this.quantities && quantities !== this.quantities) this.resetZoom(["y_range"])
    if (this.band && state.band !== this.band) this.resetZoom()
    Object.assign(this, {quantities, band: state.band})
    this.page.one("#blank").hidden = !state.blank
    setText(this.page.one("#blank p"), state.blank)
    this.page.one("#example").hidden = state.samples.length > 0
    if (this.pointer) this.point(this.pointer)
  }

  resetZoom(ranges = ["x_range", "y_range"]) {
    for (const figure of this.figures) {
      for (const name of ranges) figure[name].reset()
      const view = this.view.get_child_view(figure)
      view.invalidate_dataranges = true
      view.request_repaint()
    }
  }

  point(pointer) {
    this.pointer = pointer
    const readout = this.page.one("#readout")
    const frameOf = (place) => this.view.get_child_view(this.figures[place]).frame
    const x = pointer && pointer.x - this.panes[pointer.place].canvas.getBoundingClientRect().left
    const inside = pointer && x >= frameOf(pointer.place).bbox.left && x <= frameOf(pointer.place).bbox.right
    readout.hidden = !inside
    const frequency = inside && frameOf(pointer.place).x_scale.invert(x)
    this.panes.slice(0, MAP).forEach(({cursor}, place) => {
      cursor.hidden = !inside
      if (!inside) return
      const {x_scale, bbox} = frameOf(place)
      cursor.style.cssText = `left: ${x_scale.compute(frequency)}px; top: ${bbox.top}px; height: ${bbox.height}px`
    })
    if (!inside) return
    readout.replaceChildren(...this.valuesAt(frequency))
    const area = this.page.one("#panes").getBoundingClientRect()
    const beside = (at, size, room) => Math.max(0, at + 16 + size > room ? at - 16 - size : at + 16)
    readout.style.left = `${beside(pointer.x - area.left, readout.offsetWidth, area.width)}px`
    readout.style.top = `${beside(pointer.y - area.top, readout.offsetHeight, area.height)}px`
  }

  // Each curve's own nearest point, with the frequency of that point. Nothing is interpolated.
  valuesAt(frequency) {
    const titles = this.page.state.panes.map((pane) => pane.title)
    const rows = new Map(), reasons = new Set()
    titles.forEach((_, place) => {
      for (const {tags, glyph, data_source: source} of this.figures[place].renderers) {
        if (source.name === "flags") {
          const {left, right, reason} = source.data
          reason.forEach((text, i) => left[i] <= frequency && frequency <= right[i] && reasons.add(text))
        }
        const x = source.data.frequency
        if (tags[0] !== "curve" || !x.length || frequency < x[0] || frequency > x.at(-1)) continue
        const i = nearest(x, frequency), field = glyph.y.field, value = source.data[field][i]
        const half = source.data[`${field}_high`]?.[i] - value
        const constant = x.length === 2 && x[0] === 0
        if (!rows.has(source)) rows.set(source, {colour: tags[1], x: constant ? "" : x[i].toPrecision(6), cells: titles.map(() => "")})
        rows.get(source).cells[place] = figures(value, 5) + (half > 0 ? ` ± ${figures(half, 2)}` : "")
      }
    })
    const head = make("tr", {}, ...["", "GHz", ...titles].map((text) => make("th", {}, text)))
    const body = [...rows].map(([source, {colour, x, cells}]) => make(
      "tr", {}, make("td", {}, dot(colour), source.name), ...[x, ...cells].map((text) => make("td", {}, text)),
    ))
    return [make("table", {}, head, ...body), ...[...reasons].map((text) => make("p", {}, `Flagged: ${text}`))]
  }
}

function nearest(ascending, value) {
  let low = 0, high = ascending.length - 1
  while (high - low > 1) {
    const middle = (low + high) >> 1
    if (ascending[middle] <= value) low = middle
    else high = middle
  }
  return value - ascending[low] <= ascending[high] - value ? low : high
}

function figures(value, count) {
  return Number.isFinite(value) ? value.toPrecision(count).replace(/^-/, "−") : "–"
}
