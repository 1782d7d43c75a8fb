// Each kind of outcome has a view, which is a module with these parts.
//
//   WORDS    what the page calls asking, and an answer
//   facts    what the federation's card says is predicted
//   title, lead, details    a result's heading, what comes before its warnings, and what follows them

import * as classes from "./classes.js";
import * as number from "./number.js";
import * as time from "./time.js";

export const viewOf = ({ outcome }) => ({ classes, time, number })[outcome];
