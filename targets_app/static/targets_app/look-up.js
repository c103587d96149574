// Fills a target's RA and Dec from its name, on the target form and in a campaign's rows alike.
document.addEventListener("click", async ({ target }) => {
  if (!target.matches(".look-up")) return;
  const name = target.parentElement.querySelector("[data-look-up]");
  const output = target.parentElement.querySelector("output");
  output.textContent = "Asking Sesame…";
  const found = await fetch(`${name.dataset.lookUp}?name=${encodeURIComponent(name.value)}`)
    .then((reply) => reply.json())
    .catch(() => ({ message: "The server did not answer. Reload the page and try again." }));
  output.textContent = found.message;
  for (const field of ["ra_deg", "dec_deg"]) {
    if (found[field]) name.form.elements[name.name.replace(/name$/, field)].value = found[field];
  }
});
