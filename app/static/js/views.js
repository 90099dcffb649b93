// The views. The address says which is on show, so Back returns from a quote to its chain.

import { byId } from "./dom.js";

/** Each view's element. */
export const VIEWS = { contract: "workbench", chain: "chain", positions: "positions" };

export const wantedView = () => Object.keys(VIEWS).find((view) => location.hash === `#${view}`) ?? "contract";

export function showView() {
  const wanted = wantedView();
  const isChanged = byId(VIEWS[wanted]).hidden;
  for (const [view, id] of Object.entries(VIEWS)) {
    byId(id).hidden = view !== wanted;
    byId(`show-${view}`).setAttribute("aria-pressed", view === wanted);
  }
  for (const id of ["copy-link", "copy-curl"]) byId(id).hidden = wanted !== "contract";
  // The chain keeps its place, for the way back from a quote.
  if (isChanged && wanted !== "chain") window.scrollTo(0, 0);
}
