// Asks the server every second whether it is there, says so when it is not, and comes back.
// Given: the models `question`, `answer` and `busy`. Beats are counted, and not seconds, so
// that a page which is itself held up does not blame the server.
const SILENT_BEATS = 3
const HOPELESS_BEATS = 8 // of a silent socket, while new requests are answered at once
const AT_ONCE_MS = 500 // a slower server is busy, and reloads would only add to its work
const LOST = "No connection"
const NOTICE = `No connection to the server, so the plots do not follow the controls.
  ${self == top ? "This view comes back when the server does." : "If it stays, run the cell again."}`

const connection = (window.kazrConnection ??= {asked: 0, missed: 0, reachable: 0})

function showLost() {
  if (connection.notice) return
  const notice = (connection.notice = document.createElement("div"))
  notice.style = "position: fixed; inset: 0; z-index: 99; background: #fffa; pointer-events: none"
  notice.innerHTML = `<p role="alert" style="margin: 0; padding: 10px; text-align: center;
    background: #b3261e; color: white; font-size: 14px">${NOTICE}</p>`
  document.body.append(notice)
  connection.label = busy.text
  busy.setv({text: LOST}, {sync: false})
}

function heard() {
  connection.missed = connection.reachable = 0
  connection.notice?.remove()
  connection.notice = null
  if (busy.text == LOST) busy.setv({text: connection.label}, {sync: false})
}

async function comeBack() {
  if (connection.probing) return
  connection.probing = true
  const address = location.pathname.replace(/\/?$/, "/metadata")
  const options = {cache: "no-store", redirect: "manual", signal: AbortSignal.timeout(5000)}
  // A proxy answers for a server that is gone, but not with success or the way to the login.
  const asked = Date.now()
  const up = await fetch(address, options).then((reply) => reply.status < 400, () => false)
  connection.reachable = up && Date.now() - asked < AT_ONCE_MS ? connection.reachable + 1 : 0
  const hopeless = connection.reachable > HOPELESS_BEATS
  if (up && (connection.closed || hopeless)) location.reload() // the address holds the view
  else connection.probing = false
}

function beat() {
  // Also if the last question is still open. Panel can leave a message in its queue until it has
  // another to send, and the next answer then brings it along.
  if (!connection.closed) question.tags = [++connection.asked]
  if (connection.closed || ++connection.missed > SILENT_BEATS) {
    showLost()
    comeBack()
  }
}

if (!connection.timer) {
  connection.timer = setInterval(beat, 1000)
  answer.properties.tags.change.connect(heard)
}
if (cb_data.event_name == "connection_lost") {
  connection.closed = true
  for (const part of document.body.children) part.inert ||= part != connection.notice
  beat()
}
