// Sends dropped files one by one, with progress, and follows each frame through the pipeline.
import { element } from "./dom.js";

const POLL_MS = 1500;
const POLLED_AT_ONCE = 40;
const FRAME_NAME = /\.((fits?|fts)(\.(gz|bz2))?|fz|xisf|tiff?|cr[23]|nef|arw|dng|raf|orf|rw2|pef)$/i;
// A smart telescope saves its stack beside the frames, whose light it would count again.
const STACK_NAME = /^Stacked/i;
const form = document.getElementById("upload");
const list = document.getElementById("receipts");
const zone = form.querySelector(".drop");
let queue = Promise.resolve();
let unsent = 0;

const rowsIn = (html) => new DOMParser().parseFromString(html, "text/html").querySelectorAll("body > li");

function newRow(name, ...rest) {
  document.getElementById("no-receipts").hidden = true;
  return list.insertBefore(element("li", {}, element("strong", {}, name), ...rest), list.firstChild);
}

function showFailure(row, reason, retry) {
  row.replaceChildren(row.firstChild, element("span", { className: "errorlist" }, reason));
  if (!retry) return;
  const onclick = () => { row.remove(); retry(); };
  row.append(element("span", {}, element("button", { type: "button", className: "small", onclick }, "Try again")));
}

function post(body, progress) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.upload.onprogress = ({ loaded, total }) => (progress.value = loaded / total);
    request.onloadend = () => resolve(request);
    request.open("POST", form.action);
    request.setRequestHeader("X-Requested-With", "XMLHttpRequest");
    request.send(body);
  });
}

/** A long night passes the hourly limit, and a restart takes a moment: the queue waits for both. */
async function postPatiently(body, progress) {
  for (;;) {
    const reply = await post(body, progress);
    const waitSeconds = Number(reply.getResponseHeader("Retry-After"));
    if (!waitSeconds) return reply;
    const cause = reply.status === 429 ? "The limit on uploads is reached" : "The server is busy or short of space";
    const note = element("span", {}, `${cause}. Leave this page open: it goes on in ${Math.ceil(waitSeconds / 60)} min.`);
    progress.after(note);
    await new Promise((done) => setTimeout(done, waitSeconds * 1000));
    note.remove();
  }
}

function whyRefused({ status, responseText }) {
  if (status === 413) return responseText;
  if (status === 200 || status === 403) return "You are signed out. Reload the page and sign in again.";
  return status ? `The server could not take the file (error ${status}).` : "The file did not reach the server.";
}

/** A table is first only previewed. The browser keeps the file, and sends it again when told to. */
function offerChoices(receipt, file, target) {
  const choices = receipt.querySelector("[data-import]");
  if (!choices) return;
  const store = choices.querySelector("[data-store]");
  choices.hidden = false;
  // What is stored must be what was shown.
  choices.oninput = () => store?.remove();
  choices.querySelector("[data-discard]").onclick = () => receipt.remove();
  choices.onsubmit = (event) => {
    event.preventDefault();
    const aim = event.submitter === store ? target : form.elements.target.value || target;
    send(file, aim, new FormData(choices, event.submitter), receipt);
  };
}

function send(file, target, choices = [["preview", "1"]], replaced = null) {
  const progress = element("progress", { value: 0, ariaLabel: `Upload of ${file.name}` });
  const row = newRow(file.name, progress);
  replaced?.replaceWith(row);
  if (file.size > Number(form.dataset.maxBytes)) {
    showFailure(row, `The file is larger than the limit of ${form.dataset.maxBytes / 2 ** 20} MB.`);
    return;
  }
  const body = new FormData();
  body.set("csrfmiddlewaretoken", form.elements.csrfmiddlewaretoken.value);
  body.set("target", target);
  for (const [name, value] of choices) body.set(name, value);
  body.set("folder", file.folder ?? "");
  body.set("file", file);
  unsent++;
  queue = queue.then(async () => {
    const reply = await postPatiently(body, progress);
    unsent--;
    const [receipt, ...more] = reply.status === 200 ? rowsIn(reply.responseText) : [];
    if (!receipt) return showFailure(row, whyRefused(reply), () => send(file, target, choices));
    row.replaceWith(receipt, ...more);
    offerChoices(receipt, file, target);
  });
}

const sendAll = (files) => [...files].forEach((file) => send(file, form.elements.target.value));

/** The frames in a folder and those below it. Capture programs keep previews and logs there too. */
async function* framesIn(folder) {
  const reader = folder.createReader();
  for (let entries; (entries = await new Promise(reader.readEntries.bind(reader))).length; ) {
    for (const entry of entries.filter(({ name }) => !name.startsWith("."))) {
      if (entry.isDirectory) yield* framesIn(entry);
      else if (FRAME_NAME.test(entry.name) && !STACK_NAME.test(entry.name)) {
        // A camera's raw file is known for a dark only by its folder.
        yield Object.assign(await new Promise(entry.file.bind(entry)), { folder: folder.name });
      }
    }
  }
}

async function sendFolder(folder) {
  const frames = [];
  for await (const frame of framesIn(folder)) frames.push(frame);
  sendAll(frames.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true })));
  if (!frames.length) showFailure(newRow(folder.name), "This folder holds no frames.");
}

function sendDropped(items) {
  for (const item of [...items].filter(({ kind }) => kind === "file")) {
    const entry = item.webkitGetAsEntry();
    if (entry?.isDirectory) sendFolder(entry);
    else sendAll([item.getAsFile()]);
  }
}

function showTally() {
  const frames = list.querySelectorAll("[data-frame]").length;
  const done = frames - list.querySelectorAll("[data-unfinished]").length;
  const text = done < frames + unsent ? `${done} of ${frames + unsent} done.` : "";
  const tally = document.getElementById("tally");
  if (tally.textContent !== text) tally.textContent = text;
}

async function followFrames() {
  // The list has the newest first, and the pipeline takes the oldest first.
  const waiting = [...list.querySelectorAll("[data-unfinished]")].slice(-POLLED_AT_ONCE);
  if (waiting.length && !document.hidden) {
    const query = new URLSearchParams(waiting.map(({ dataset }) => ["id", dataset.frame]));
    const html = await fetch(`${form.dataset.results}?${query}`).then((reply) => reply.text()).catch(() => "");
    for (const fresh of rowsIn(html)) {
      const changed = (row) => row.dataset.frame === fresh.dataset.frame && !row.isEqualNode(fresh);
      waiting.filter(changed).forEach((row) => row.replaceWith(fresh.cloneNode(true)));
    }
  }
  showTally();
  setTimeout(followFrames, POLL_MS);
}

form.elements.file.addEventListener("change", ({ target }) => {
  sendAll(target.files);
  target.value = "";
});
// The whole page takes a drop, or a near miss would make the browser open the file instead.
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    event.preventDefault();
    zone.classList.toggle("over", type === "dragover");
    if (type === "drop") sendDropped(event.dataTransfer.items);
  });
}
addEventListener("beforeunload", (event) => (unsent || list.querySelector("[data-store]")) && event.preventDefault());
form.dataset.ready = "";
followFrames();
