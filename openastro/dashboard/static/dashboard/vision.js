// Runs before the first paint, so that a dark-adapted eye never gets a blue flash.
if (document.cookie.split("; ").includes("vision=night")) document.documentElement.dataset.vision = "night";
