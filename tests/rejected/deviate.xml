<opsa-mef><define-fault-tree name="F">
  <define-gate name="T"><or><basic-event name="A"/><gate name="G"/></or></define-gate>
  <define-basic-event name="A">
    <lognormal-deviate><float value="1e-3"/><float value="0.3"/><float value="0.95"/></lognormal-deviate>
  </define-basic-event>
</define-fault-tree></opsa-mef>
