// On paper, the verdict and the steps have the first page to themselves, scaled to fit it.
(() => {
  const PAGE = { width: 700, height: 940 }; // what both A4 and Letter leave inside the margins
  const LARGEST = 0.78;
  const parts = [...document.querySelectorAll("#superseded, body > header, #steps")];
  const fit = () => {
    const sheet = document.createElement("div");
    sheet.className = "sheet";
    sheet.append(...parts.map((part) => part.cloneNode(true)));
    document.body.append(sheet);
    let scale = LARGEST;
    do {
      sheet.style.width = `${PAGE.width / scale}px`;
    } while (sheet.offsetHeight * scale > PAGE.height && (scale *= 0.96) > 0.2);
    sheet.remove();
    document.documentElement.style.setProperty("--sheet-zoom", scale / LARGEST);
  };
  document.documentElement.classList.add("switching-order");
  fit();
})();
