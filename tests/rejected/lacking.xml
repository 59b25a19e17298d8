<opsa-mef>
  <define-event-tree name="E"/>
  <define-fault-tree name="F">
    <define-CCF-group name="G" model="beta-factor"/>
  </define-fault-tree>
</opsa-mef>
