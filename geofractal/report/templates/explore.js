// The switches above the map, and the start of the interactive part.

/** Return the chosen curves after one key has changed: the same places in the new band, method or date. */
function follow(key, value) {
  const { selected } = state;
  // Curves of several dates were chosen to be compared, so they keep their dates.
  if (key === "date" && new Set(selected.map((row) => data.keys.date[row])).size > 1) return selected;
  const moved = selected.map((row) =>
    allRows.find(
      (other) =>
        data.place[other] === data.place[row] &&
        KEYS.every((name) => data.keys[name][other] === (name === key ? value : data.keys[name][row])),
    ),
  );
  return [...new Set(moved.filter((row) => row !== undefined))];
}

function addSwitch(key, label, values, textOf) {
  if (values.length < 2) return;
  const choice = element("select", { id: `switch-${key}` }, ...values.map((value) => new Option(textOf(value), value)));
  choice.value = state[key];
  choice.onchange = () => {
    const value = values[choice.selectedIndex];
    update({ [key]: value, selected: key === "measure" ? state.selected : follow(key, value) });
  };
  document.getElementById("switches").append(element("label", {}, `${label} `, choice));
}

addSwitch("measure", "Measure", data.map?.measures ?? [], measureName);
for (const [key, label] of [
  ["band", "Band"],
  ["method", "Method"],
  ["date", "Date or input"],
]) {
  addSwitch(key, label, [...new Set(data.keys[key])], (value) => keyName(key, value));
}
setUpTable();
if (data.map) await setUpMap();
await setUpCurves();
update({ ...state });
document.documentElement.classList.add("is-ready");
