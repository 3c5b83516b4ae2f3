// The page as a whole: it shows the state that Python describes, and asks Python for each change.

// Where the fields start when uncertainty is switched on: a micrometer, calipers and a fair calibration.
const FIRST_UNCERTAINTIES = {thickness: "0.01 mm", d1: "0.05 mm", d2: "0.05 mm", s_magnitude: "0.002", s_phase: "0.2"}
const SIZES = {Waveguide: ["Broad wall a", "Narrow wall b"], Coax: ["Inner diameter", "Outer diameter"]}

class Page {
  constructor(model, view) {
    const template = document.createElement("template")
    template.innerHTML = PAGE
    this.root = document.importNode(template.content.firstElementChild, true)
    this.tasks = 0
    this.channel = new Channel(model, (answer, sent) => this.answered(answer, sent), (text) => this.wait(text))
    this.lengths = new Lengths(this)
    this.plots = new Plots(this, model, view)
    connectFiles(this)
    this.connectSettings()
    this.connectFixture()
  }

  one(selector) {
    return this.root.querySelector(selector)
  }

  all(selector) {
    return this.root.querySelectorAll(selector)
  }

  on(selector, type, handler) {
    for (const element of this.all(selector)) element.addEventListener(type, () => handler(element))
  }

  send(message, field = null) {
    if (!["upload", "view"].includes(message.action)) this.clearNotices()
    const answer = this.channel.send(message, field)
    this.busy(0)
    return answer
  }

  // What is typed next belongs to this sample, even if Python has yet to answer.
  select(sample) {
    this.selected = sample
    this.send({action: "select", sample})
  }

  busy(change) {
    this.tasks += change
    this.root.setAttribute("aria-busy", this.tasks > 0 || !this.channel.idle)
  }

  wait(text) {
    this.one("#waiting").hidden = !text
    setText(this.one("#waiting"), text)
  }

  clearNotices() {
    this.one("#notices").replaceChildren()
    for (const field of this.all("[aria-invalid]")) field.removeAttribute("aria-invalid")
  }

  answered(answer, {field}) {
    if (answer.notice) addNotice(this, answer.notice, answer.refused)
    if (answer.refused) field?.setAttribute("aria-invalid", "true")
    if (answer.file) saveFile(answer.file, answer.content)
    if (answer.code) showCode(this, answer.code)
  }

  receive(state) {
    if (state.revision < this.state?.revision) return
    this.state = state
    this.one("#snapshot").hidden = true
    this.channel.receive(state.answer)
    this.show()
    this.busy(0)
  }

  // A notebook that is opened again shows what was saved with it until Python hears of that. The
  // kernel may not be listening yet, so the greeting is repeated, and the user is told meanwhile.
  greet(attempt = 0, revision = this.state.revision) {
    if (this.state.revision !== revision) return
    if (attempt === 2) this.one("#snapshot").hidden = false
    if (attempt < 10) setTimeout(() => this.greet(attempt + 1, revision), 1500)
    this.channel.model.send_msg({action: "hello", revision})
  }

  connectSettings() {
    const send = (message, field) => this.send({sample: this.selected, ...message}, field)
    this.on("[data-action]", "click", (button) => send({action: button.dataset.action}))
    this.on("[data-tab]", "click", (tab) => send({action: "view", tab: tab.dataset.tab}))
    this.on("#port", "change", (select) => send({action: "view", port: Number(select.value)}))
    this.on("#backing", "change", (select) => send({action: "view", in_holder: Boolean(select.value)}))
    this.on("#method, #direction", "change", (select) => send({action: "options", options: {[select.id]: select.value}}))
    this.on("#lock", "change", (box) => send({action: "lock", value: box.checked}))
    this.on("#uncertain", "change", (box) => send({action: "uncertainty", values: box.checked ? this.uncertainties ?? FIRST_UNCERTAINTIES : null}))
    this.on("#data-sheet", "change", (select) => {
      send({action: "data_sheet", value: select.value})
      select.value = ""
    })
    typedField(this.one("#branch"), (value) => send({action: "branch", value}, this.one("#branch")))
    for (const field of this.all("[data-u]")) {
      const name = field.dataset.u, complete = (text) => name.startsWith("s_") ? text : this.lengths.withUnit(text)
      typedField(field, (text) => send({action: "uncertainty", values: {[name]: complete(text)}}, field))
    }
    for (const field of this.all("[data-constant]")) {
      typedField(field, (value) => send({action: "constant", name: field.dataset.constant, value}, field))
    }
  }

  connectFixture() {
    const option = (value, text = value) => make("option", {value}, text)
    this.ownFixture = option("")
    this.one("#fixture").append(
      this.ownFixture, option("coax", "Coax"), option("free-space", "Free space"),
      option("Waveguide", "Guide by size…"), option("Coax", "Coax by size…"), ...GUIDES.map((name) => option(name)),
    )
    const choose = (fixture) => this.send({action: "options", sample: this.selected, options: {fixture}})
    this.on("#fixture", "change", ({value}) => {
      this.one("#sizes").hidden = !(value in SIZES)
      if (!(value in SIZES)) return choose(value)
      SIZES[value].forEach((name, i) => setText(this.one(`#size-${i + 1}-name`), `${name} (${this.lengths.unit})`))
      this.one("#size-1").focus()
    })
    this.on("#use-sizes", "click", async () => {
      const sizes = ["#size-1", "#size-2"].map((id) => this.lengths.withUnit(this.one(id).value.trim().replace(",", ".")))
      const answer = await choose(`${this.one("#fixture").value}(${sizes.join(", ")})`)
      this.one("#sizes").hidden = !answer.refused
      this.show()
    })
  }

  show() {
    const {state} = this, settled = this.channel.idle
    if (settled) this.selected = state.selected
    const colour = state.samples.find((sample) => sample.name === state.selected)?.colour
    if (colour) this.root.style.setProperty("--sample", colour)
    showSamples(this, state)
    showLegend(this, state)
    showFindings(this, state)
    this.lengths.show(state, settled)
    this.plots.show(state)
    for (const tab of this.all("[data-tab]")) tab.setAttribute("aria-selected", tab.dataset.tab === state.tab)
    setText(this.one("#limit"), `Drop files here, up to ${state.max_upload_mb} MB`)
    setText(this.one("#calibration span"), state.calibration)
    const visible = {
      "#synthetic": state.synthetic, "#unpin": state.has_pins, "#calibration": state.calibration,
      "#port": state.tab === "s_parameters", "#absorber": state.tab === "reflection_loss",
      "#uncertainties": state.uncertainty, "#outer-gap": state.holder === "coax" || state.lengths.air_gap_outer,
    }
    for (const [selector, shown] of Object.entries(visible)) this.one(selector).hidden = !shown
    const enabled = {
      "#undo": state.can_undo, "#pin": state.has_result, "#locate": state.selected, "#branch": state.selected,
      "#direction": state.method === "nrw", "#export": state.samples.length, "#clear-reference": state.has_reference,
    }
    for (const [selector, usable] of Object.entries(enabled)) this.one(selector).disabled = !usable
    if (!settled) return
    this.showSettings(state)
    const quiet = state.findings.length === 0 && !this.one("#notices").hasChildNodes()
    if (!this.lengths.held) this.one(".below").classList.toggle("quiet", quiet)
  }

  showSettings(state) {
    const listed = GUIDES.includes(state.fixture) || ["coax", "free-space"].includes(state.fixture)
    Object.assign(this.ownFixture, {hidden: listed, value: listed ? "" : state.fixture, textContent: state.fixture_label})
    if (this.one("#sizes").hidden) this.one("#fixture").value = state.fixture
    this.one("#method").value = state.method
    this.one("#direction").value = state.direction
    this.one("#port").value = state.port
    this.one("#backing").value = state.in_holder ? "holder" : ""
    this.one("#lock").checked = state.locked
    this.one("#uncertain").checked = Boolean(state.uncertainty)
    showText(this.one("#branch"), state.branch)
    this.one("#branch").placeholder = state.branch_found == null ? "auto" : `auto: ${state.branch_found}`
    for (const field of this.all("[data-constant]")) showText(field, String(state.constants[field.dataset.constant] ?? ""))
    if (!state.uncertainty) return
    this.uncertainties = {}
    for (const field of this.all("[data-u]")) {
      const name = field.dataset.u, value = state.uncertainty[name], isLength = !name.startsWith("s_")
      this.uncertainties[name] = isLength ? `${value} m` : String(value)
      showText(field, String(isLength ? Number(this.lengths.format(value, 5)) : value))
    }
  }
}

// What the server knows this tab by after a reload. A browser that stores nothing starts afresh.
function tabSecret() {
  const bytes = crypto.getRandomValues(new Uint8Array(16))
  const fresh = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("")
  try {
    sessionStorage.nrwTab ??= fresh
    return sessionStorage.nrwTab
  } catch {
    return fresh
  }
}

export function render({model, view}) {
  const page = new Page(model, view), {document: doc} = view.model
  // In a notebook Panel holds each message back for 50 ms, to gather what the channel has already gathered.
  const comms = [...doc.all_models].filter((each) => each.type.endsWith("CommManager"))
  for (const comm of comms) comm.setv({debounce: 0}, {sync: false})
  page.root.classList.toggle("framed", view.model.sizing_mode !== "stretch_both")
  new ResizeObserver(([{contentRect: {width, height}}]) => {
    page.root.classList.toggle("narrow", width < 1150)
    page.root.classList.toggle("tall", width >= 1150 && height >= 900)
  }).observe(page.root)
  // Keep JupyterLab's shortcuts, such as d d for deleting the cell, away from the fields.
  page.root.dataset.lmSuppressShortcuts = "true"
  view.el.dataset.lmSuppressShortcuts = "true"
  doc.on_event("connection_lost", () => page.channel.close("The connection to nrw serve is lost. Reload the page: while the server runs, it keeps your work."))
  model.on("state", () => page.receive(JSON.parse(model.state)))
  page.receive(JSON.parse(model.state))
  if (comms.length) page.greet()
  else if (!page.root.classList.contains("framed")) page.send({action: "resume", secret: tabSecret()})
  return page.root
}
