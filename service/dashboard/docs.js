// Starts Swagger UI on the API reference page.

window.SwaggerUIBundle({
  url: "openapi.json",
  domNode: document.querySelector("main"),
  deepLinking: true,
  // The default sends the description's address to an outside validator.
  validatorUrl: null,
});
