// A browser refuses to start a Worker on a page that was opened as a file, and the search needs one.
// There, this class runs the search's script in a hidden frame instead.
if (location.protocol === "file:") {
  window.Worker = class {
    constructor(url) {
      this.frame = document.createElement("iframe");
      this.frame.hidden = true;
      document.documentElement.append(this.frame);
      const inner = this.frame.contentWindow;
      inner.postMessage = (data) => this.onmessage?.({ data });
      const script = inner.document.createElement("script");
      script.src = new URL(url, location.href);
      this.ready = new Promise((resolve) => (script.onload = () => resolve(inner)));
      inner.document.head.append(script);
    }

    postMessage(data) {
      this.ready.then((inner) => inner.onmessage({ data: inner.structuredClone(data) }));
    }

    terminate() {
      this.frame.remove();
    }
  };
}
