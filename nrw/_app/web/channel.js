// Messages to Python, one at a time. While one is on its way, a newer position of the same
// slider replaces the one that waits, so a drag never builds a queue.

const PATIENCE_MS = 700
const LOST_MS = 20000

class Channel {
  constructor(model, onAnswer, onWait) {
    Object.assign(this, {model, onAnswer, onWait, queue: [], sent: null, count: 0, timers: []})
    this.prefix = Math.random().toString(36).slice(2)
  }

  get idle() {
    return this.sent === null && this.queue.length === 0
  }

  // Resolves with the answer, or with null if a newer message took this one's place.
  send(message, field = null) {
    return new Promise((resolve) => {
      const last = this.queue.at(-1)
      if (message.gesture && last?.message.gesture === message.gesture) {
        this.queue.pop().resolve(null)
      }
      this.queue.push({message: {...message, id: `${this.prefix}-${++this.count}`}, field, resolve})
      this.next()
    })
  }

  receive(answer) {
    const sent = this.sent
    if (sent === null || answer.id !== sent.message.id) return
    this.sent = null
    this.timers.forEach(clearTimeout)
    this.onWait("")
    this.next()
    this.onAnswer(answer, sent)
    sent.resolve(answer)
  }

  close(reason) {
    this.closed = true
    this.timers.forEach(clearTimeout)
    this.onWait(reason)
  }

  next() {
    if (this.closed || this.sent !== null || this.queue.length === 0) return
    this.sent = this.queue.shift()
    this.timers = [
      setTimeout(() => this.onWait("Working…"), PATIENCE_MS),
      setTimeout(() => this.onWait("Python has not answered. It may be busy or stopped; in a notebook, run the cell again."), LOST_MS),
    ]
    this.model.send_msg(this.sent.message)
  }
}
