// Typed fields, the three sliders and the drawing of the holder.

const UNITS = {mm: {metres: 1e-3, step: 0.001, digits: 3}, mil: {metres: 25.4e-6, step: 0.01, digits: 2}}
const SLIDERS = [
  ["thickness", "Thickness δ", ""],
  ["d1", "d1", "port 1 to sample"],
  ["d2", "d2", "sample to port 2"],
]

// A field that keeps what the user is typing, and otherwise shows what Python holds.
function typedField(input, submit) {
  input.autocomplete = "off"
  input.spellcheck = false
  input.addEventListener("input", () => { input.dataset.typing = "yes" })
  const finish = () => {
    if (!input.dataset.typing) return
    delete input.dataset.typing
    submit(input.value.trim())
  }
  input.addEventListener("change", finish)
  input.addEventListener("blur", finish)
  input.addEventListener("keydown", (event) => event.key === "Enter" && finish())
}

function showText(input, text) {
  if (input.dataset.typing || input.value === text) return
  const allSelected = input.value && input.selectionStart === 0 && input.selectionEnd === input.value.length
  input.value = text
  if (allSelected && input.getRootNode().activeElement === input) input.select()
}

class Lengths {
  constructor(page) {
    Object.assign(this, {page, unit: "mm", reach: 1, held: null, gestures: 0, sliders: {}, shown: null})
    for (const [name, title, meaning] of SLIDERS) this.addSlider(name, title, meaning)
    for (const input of page.all("[data-length]")) {
      typedField(input, (text) => this.send(input.dataset.length, text, input))
      input.addEventListener("keydown", (event) => this.nudge(event, input))
    }
    page.on("#unit", "change", (select) => this.rescale({unit: select.value}))
    page.on("#reach", "change", (select) => this.rescale({reach: Number(select.value)}))
  }

  addSlider(name, title, meaning) {
    const label = name === "thickness" ? "Thickness" : name
    const field = make("input", {"data-length": name, "aria-label": label, inputmode: "decimal"})
    const range = make("input", {type: "range", "aria-label": `${label} slider`})
    const ends = [make("small"), make("small")]
    const track = make("div", {class: "track"}, ends[0], range, ends[1])
    const parts = [make("b", {}, title), make("small", {}, meaning), field, make("small", {class: "unit"}), track]
    this.page.one("#sliders").append(make("div", {class: "length"}, ...parts))
    this.sliders[name] = {range, ends}

    const release = () => {
      if (this.held !== name) return
      this.held = null
      if (this.moved) this.send(name, range.value, field, {gesture: this.gesture})
    }
    range.addEventListener("pointerdown", () => {
      Object.assign(this, {held: name, moved: false, gesture: `${name}-${++this.gestures}`})
      window.addEventListener("pointerup", release, {once: true, capture: true})
      window.addEventListener("pointercancel", release, {once: true, capture: true})
    })
    range.addEventListener("input", () => {
      this.moved = true
      showText(field, Number(range.value).toFixed(UNITS[this.unit].digits))
      const gesture = this.held === name ? this.gesture : `${name}-keys-${this.gestures}`
      this.send(name, range.value, field, {gesture, dragging: true})
    })
    // A slider that the keyboard moved lets the axes fit again once it is left.
    range.addEventListener("blur", () => this.page.send({action: "view"}))
  }

  // Text that ends in a digit is in the chosen unit; any other is Python's to read or refuse.
  withUnit(text) {
    return /[\d.,]$/.test(text) ? `${text} ${this.unit}` : text
  }

  format(metres, digits = UNITS[this.unit].digits) {
    return metres == null ? "" : (metres / UNITS[this.unit].metres).toFixed(digits)
  }

  send(name, text, field, more = {}) {
    const value = this.withUnit(text || (name.startsWith("air_gap") ? "0" : ""))
    this.page.send({action: "length", sample: this.page.selected, name, value, ...more}, field)
  }

  nudge(event, input) {
    const sign = {ArrowUp: 1, ArrowDown: -1}[event.key]
    const value = Number(input.value.replace(",", "."))
    if (!sign || !input.value || !Number.isFinite(value)) return
    event.preventDefault()
    const {step, digits} = UNITS[this.unit], name = input.dataset.length
    delete input.dataset.typing
    input.value = (value + sign * step * (event.shiftKey ? 10 : 1)).toFixed(digits)
    this.send(name, input.value, input, {gesture: `${name}-keys-${this.gestures}`, dragging: true})
  }

  rescale(changes) {
    Object.assign(this, changes, {shown: null})
    this.page.show()
  }

  // While messages are on their way, the control that the user is moving is ahead of `state`.
  show(state, settled) {
    const active = this.page.root.getRootNode().activeElement
    for (const unit of this.page.all(".unit")) setText(unit, this.unit)
    for (const input of this.page.all("[data-length]")) {
      const name = input.dataset.length, range = this.sliders[name]?.range
      const ahead = this.held === name || (!settled && (active === input || active === range))
      input.disabled = name === "empty_length" ? !state.has_empty : name !== "layer" && !state.selected
      if (range) range.disabled = input.disabled
      if (ahead) continue
      showText(input, this.format(state.lengths[name]))
      if (range) this.placeSlider(name, state.lengths[name], this.shown !== state.selected)
    }
    this.shown = state.selected
    const {thickness, d1, d2} = state.lengths
    this.page.one("[data-length=thickness]").classList.toggle("wanted", Boolean(state.selected) && thickness == null)
    this.page.one("[data-length=empty_length]").placeholder = state.has_empty ? "" : "first tick a file as empty"
    setText(this.page.one("#total"), thickness == null ? "" : this.format(d1 + thickness + d2))
    this.drawHolder(state)
  }

  // The slider spans a window around the value, and moves it when the value comes near an end.
  placeSlider(name, metres, afresh) {
    const {range, ends} = this.sliders[name], {metres: scale, step, digits} = UNITS[this.unit]
    const value = (metres ?? 0) / scale
    const low = Number(range.min), high = Number(range.max), margin = 0.03 * (high - low)
    const inside = value > low + margin && value < high - margin
    const typed = name === "thickness" && Math.abs(Number(range.value) - value) > step
    if (afresh || typed || !inside) {
      const usual = name !== "thickness" ? 2e-3 : metres == null ? 0.01 / this.reach : Math.min(metres / 4, 2e-3)
      const half = roundUp(Math.max(usual * this.reach / scale, 20 * step)), grid = Math.max(half / 10, step)
      const middle = Math.round(value / grid) * grid
      const least = name === "thickness" ? Math.max(step, Math.min(roundUp(value / 20), grid)) : -Infinity
      const bounds = [Math.max(middle - half, least), middle + half].map((end) => String(Number(end.toFixed(digits))))
      Object.assign(range, {step, min: bounds[0], max: bounds[1]})
      ends.forEach((end, place) => setText(end, bounds[place].replace("-", "−")))
    }
    range.value = value
  }

  drawHolder(state) {
    const {thickness, d1, d2, air_gap} = state.lengths, left = 22, width = 256
    const total = Math.max(d1, 0) + (thickness ?? 0) + Math.max(d2, 0)
    const slab = total ? Math.max(3, width * (thickness ?? 0) / total) : 0
    const air = Math.max(d1, 0) + Math.max(d2, 0)
    const before = air ? (width - slab) * Math.max(d1, 0) / air : 0
    const gap = air_gap > 0 && state.holder === "guide" ? 4 : 0
    this.page.one("#holder").setAttribute("class", state.holder)
    const box = {x: left + before, width: thickness == null ? 0 : slab, y: 7 + gap, height: 32 - gap}
    for (const [key, value] of Object.entries(box)) this.page.one("#slab").setAttribute(key, value)
    const middle = Math.min(Math.max(left + before + slab / 2, left + 18), left + width - 18)
    const marks = {d1: left + before / 2, thickness: middle, d2: left + (before + slab + width) / 2}
    for (const [name, x] of Object.entries(marks)) {
      this.page.one(`#mark-${name}`).setAttribute("x", x)
      this.page.one(`#mark-${name}`).toggleAttribute("hidden", thickness == null)
    }
  }
}

// The next of 1, 2, 5, 10 and so on.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value))
  return value > 0 ? power * [1, 2, 5, 10].find((factor) => factor * power >= value * 0.999) : 0
}
