"""Whether each text of a page can be read."""

# The texts whose contrast with what lies behind them is under 4.5, by the formula of WCAG 2.
_FAINT_TEXTS = """() => {
  const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  function luminance(layers) {
    for (pen.fillStyle of ["#fff", ...layers]) pen.fillRect(0, 0, 1, 1);
    const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data]
      .map((byte) => byte / 255)
      .map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b;
  }
  const behind = (node) =>
    node ? [...behind(node.parentElement), getComputedStyle(node).backgroundColor] : [];
  const hasText = (node) => [...node.childNodes].some((child) => child.data?.trim());
  const texts = [...document.body.querySelectorAll("*")].filter(hasText);
  const faint = texts.filter((node) => {
    const back = luminance(behind(node)) + 0.05;
    const front = luminance([...behind(node), getComputedStyle(node).color]) + 0.05;
    return Math.max(back / front, front / back) < 4.5;
  });
  return [texts.length, faint.map((node) => node.textContent)];
}"""


def assert_legible(page, least):
    """In both themes. There have to be so many texts, and those of hidden parts count too."""
    backgrounds = set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        count, faint = page.evaluate(_FAINT_TEXTS)
        assert count > least and faint == [], (scheme, faint)
        backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(backgrounds) == 2
