// The two views. The address says which is on show, so Back returns from a quote to its chain.

import { byId } from "./dom.js";

export const CHAIN_HASH = "#chain";

export const isChainWanted = () => location.hash === CHAIN_HASH;

export function showView() {
  const isChain = isChainWanted();
  const isChanged = byId("chain").hidden === isChain;
  byId("chain").hidden = !isChain;
  for (const id of ["workbench", "copy-link", "copy-curl"]) byId(id).hidden = isChain;
  byId("show-chain").setAttribute("aria-pressed", isChain);
  byId("show-contract").setAttribute("aria-pressed", !isChain);
  if (isChanged && !isChain) window.scrollTo(0, 0);
}
