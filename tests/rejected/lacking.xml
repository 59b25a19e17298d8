<opsa-mef>
  <define-event-tree name="E"/>
  <define-fault-tree name="F">
    <define-substitution name="S"/>
  </define-fault-tree>
</opsa-mef>
