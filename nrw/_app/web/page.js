// Python is greeted at this interval until it answers.
const GREETING_INTERVAL_MS = 1500
// The user is told once this many greetings have gone unanswered.
const MISSED_BEFORE_TELLING = 2
// The greeting is repeated no more often than this.
const MOST_REPEATS = 10

const random = () => crypto.getRandomValues(new Uint32Array(8)).join("-")

// What the server knows this tab by after a reload. A browser that stores nothing starts afresh.
function tabSecret() {
  try {
    return sessionStorage.nrwTab ??= random()
  } catch {
    return random()
  }
}

export function render({model, view}) {
  const banner = Object.assign(document.createElement("p"), {role: "status", hidden: true})
  const say = (text) => Object.assign(banner, {textContent: text, hidden: !text})
  const greeting = {visit: random(), secret: model.served ? tabSecret() : ""}

  // A notebook that is opened again shows what was saved with it until Python hears of that. The
  // kernel may not be listening yet, so the greeting is repeated, and the user is told meanwhile.
  function greet(attempt) {
    if (model.greeted === greeting.visit) return
    if (attempt === MISSED_BEFORE_TELLING) {
      say(model.served ? "Waiting for nrw serve…" : "Saved view: run the cell to go live")
    }
    if (attempt < MOST_REPEATS) setTimeout(() => greet(attempt + 1), GREETING_INTERVAL_MS)
    model.send_msg(greeting)
  }
  model.on("greeted", () => say(""))
  view.model.document.on_event("connection_lost", () => say(
    `The connection is lost. Reload the page${model.served ? ": while nrw serve runs, it keeps your work" : ""}.`,
  ))
  greet(0)
  return banner
}
