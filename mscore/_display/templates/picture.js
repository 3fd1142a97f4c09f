{
  const picture = document.getElementById("picture");
  const slider = picture?.querySelector("input");
  if (slider) {
    const menu = picture.querySelector("select");
    const { noun, directed } = picture.dataset;
    const names = [...menu.options].slice(1).map((option) => option.textContent);
    const marks = [...picture.querySelectorAll("[data-node]")];
    const bonds = [...picture.querySelectorAll("[data-bond]")].map((element) => {
      const [a, b, weight] = element.dataset.bond.split(" ").map(Number);
      return { element, a, b, weight, size: Math.abs(weight) };
    });
    bonds.sort((one, other) => other.size - one.size);
    const counted = (n) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

    const show = () => {
      // Squared, because most bonds are far weaker than the strongest.
      const threshold = bonds[0].size * (slider.value / 100) ** 2;
      const node = menu.value === "" ? null : Number(menu.value);
      const shown = bonds.filter((bond) => bond.size >= threshold);
      const own = shown.filter((bond) => bond.a === node || bond.b === node);
      const near = new Set([node, ...own.flatMap((bond) => [bond.a, bond.b])]);
      for (const { element, a, b, size } of bonds) {
        element.classList.toggle("hidden", size < threshold);
        element.classList.toggle("faded", node !== null && a !== node && b !== node);
      }
      for (const mark of marks) {
        mark.classList.toggle("faded", node !== null && !near.has(Number(mark.dataset.node)));
      }
      picture.querySelector("output").textContent =
        `${Number(threshold.toPrecision(2))} (${counted(shown.length)})`;
      const partners = own.map(({ a, b, weight }) => {
        const way = directed === "1" ? (a === node ? "to " : "from ") : "";
        return `${way}${names[a === node ? b : a]} (${weight})`;
      });
      picture.querySelector(".picked").textContent =
        node === null ? "" : `${names[node]} has ${counted(own.length)}. ${partners.join(", ")}`;
    };

    slider.addEventListener("input", show);
    menu.addEventListener("change", show);
    picture.querySelector("svg").addEventListener("click", (event) => {
      const node = event.target.dataset.node ?? "";
      menu.value = node === menu.value ? "" : node;
      show();
    });
    show();
  }
}
